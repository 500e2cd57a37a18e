"""The part of the codec interface that sources use: recognition, container records and RTP."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyconceal.model.sequence import SequenceFormat

RTP_CLOCK = 90000  # ticks a second, for all video
FIRST_FRAGMENT, LAST_FRAGMENT = 0x80, 0x40
"""The S and E bits, in the last byte of a fragment's headers."""
FORBIDDEN_BIT = 0x80
"""In the first byte of a NAL unit. A network sets it to warn of bit errors."""


@dataclass(frozen=True, slots=True)
class Configuration:
    """What a container's decoder configuration record (FFmpeg's extradata) says."""

    length_size: int | None
    """Bytes in the length before each unit. None if the samples have start codes."""
    parameter_sets: tuple[bytes, ...]
    sei: tuple[bytes, ...] = ()
    """Units that hold for the whole stream, as those with its HDR levels do."""


@dataclass(frozen=True, slots=True)
class SliceStart:
    """What a slice's header says of its place in the stream."""

    address: int
    """Of its first block. Zero in the first slice of a picture."""
    picture: Hashable
    """Equal for all slices of a picture."""
    number: int
    """The picture's number, in whichever count `SliceReader.may_follow` goes by."""
    restarts: bool
    """The count starts anew with this picture."""
    header_size: int
    sequence: SequenceFormat
    header: object = None
    """The codec's own, where later slices need it."""


class SliceReader(ABC):
    """Reads slice headers, so that true slices can be told from bytes that only look like one."""

    @property
    @abstractmethod
    def parameter_sets(self) -> tuple[bytes, ...]:
        """Those in force, in an order that a decoder accepts."""

    @abstractmethod
    def add_parameter_set(self, nal: bytes) -> bool:
        """Take one. False if it is broken."""

    @abstractmethod
    def read(self, head: bytes, before: SliceStart | None) -> SliceStart | None:
        """None unless `head` starts a slice that parses. `before` is the slice before it."""

    @abstractmethod
    def may_follow(self, earlier: SliceStart, later: SliceStart) -> bool:
        """Whether the picture of `later` can be the next after that of `earlier`."""

    @abstractmethod
    def order_step(self, earlier: SliceStart, later: SliceStart) -> int | None:
        """The difference of two nearby pictures' order counts, where their headers tell it."""


class Packetisation(Enum):
    """How a run of RTP payloads fits a payload format."""

    FOREIGN = auto()
    IN_ORDER = auto()
    INTERLEAVED = auto()
    """Units are sent out of decoding order, which is not supported."""


class PayloadFormat(ABC):
    """A codec's RTP payload format, with the parameters of one `a=fmtp` line."""

    encodings: tuple[str, ...]
    """Its names in `a=rtpmap`, in capitals, the usual one first."""
    fragment_mask: int
    fragment_type: int
    """A payload is a fragment of a unit if its first byte, under the mask, is this."""
    fragment_header_size: int
    interleaved: bool = False
    """The parameters announce `Packetisation.INTERLEAVED`."""
    parameter_sets: tuple[bytes, ...] = ()
    """Those that the parameters hold."""

    @abstractmethod
    def unit_types(self, payload: bytes, truncated: bool = False) -> set[int]:
        """The type of a payload and of the units in it; empty if it is not of this format."""

    @abstractmethod
    def recognise(self, types: Sequence[set[int]], *, declared: bool) -> Packetisation:
        """Judge a stream by the `unit_types` of its packets. Less is asked if an SDP names it."""

    @abstractmethod
    def units(self, payload: bytes) -> Iterable[tuple[bytes, bool]] | None:
        """The units of a payload that is no fragment, each with whether it is whole.

        None if the payload may hold units that cannot be read.
        """

    @abstractmethod
    def unit_head(self, first_fragment: bytes) -> bytes:
        """The start of the unit, with its own header."""

    @abstractmethod
    def packetise(self, nal: bytes, size: int) -> Iterator[bytes]:
        """The payloads, of at most `size` bytes, that carry a unit: itself, or its fragments."""

    @abstractmethod
    def sdp_attributes(self, payload_type: int, parameter_sets: Iterable[bytes]) -> list[str]:
        """The `a=rtpmap` and `a=fmtp` lines for a stream that `packetise` made."""


class Transport(ABC):
    """How a codec's NAL units are recognised, and carried in containers and RTP."""

    header_size: int
    header_pattern: bytes
    """A regular expression for the headers that the standard allows a NAL unit."""
    slice_types: frozenset[int]
    parameter_set_types: tuple[int, ...]
    """In the order in which a decoder needs them."""
    delimiter_type: int
    record_box: bytes
    """The type of the MP4 box that holds its decoder configuration record."""
    ts_stream_type: int
    """Its stream_type in the tables of MPEG transport and program streams."""
    smallest_picture: bytes
    """A tiny key picture with its parameter sets, as a byte stream."""

    @abstractmethod
    def unit_type(self, nal: bytes) -> int: ...

    @abstractmethod
    def is_sequence_header(self, head: bytes) -> bool:
        """Whether four bytes or more can start a parameter set that describes a sequence."""

    @abstractmethod
    def may_end_picture(self, head: bytes) -> bool:
        """Whether a unit is of a kind that comes after a picture's slices."""

    @abstractmethod
    def read_record(self, record: bytes) -> Configuration:
        """A decoder configuration record (ISO/IEC 14496-15), as far as it goes, or else Annex B."""

    @abstractmethod
    def slice_reader(self) -> SliceReader: ...

    @abstractmethod
    def payload_format(self, parameters: Mapping[str, str] | None = None) -> PayloadFormat:
        """Its RTP payload format. `parameters` are those of `a=fmtp`, with names in lower case."""

    @cached_property
    def _header(self) -> re.Pattern[bytes]:
        return re.compile(self.header_pattern, re.DOTALL)

    def is_header(self, data: bytes, at: int = 0) -> bool:
        """Whether a legal unit header starts at `at`."""
        return self._header.match(data, at) is not None

    def is_slice(self, head: bytes) -> bool:
        return self.unit_type(head) in self.slice_types

    def starts_picture(self, head: bytes) -> bool:
        """Whether a unit is the first slice of a picture, which its first bit says."""
        return self.is_slice(head) and head[self.header_size : self.header_size + 1] >= b"\x80"

    def continues_picture(self, head: bytes) -> bool:
        """Whether a unit is a slice other than the first of its picture."""
        return (
            len(head) > self.header_size and self.is_slice(head) and not self.starts_picture(head)
        )
