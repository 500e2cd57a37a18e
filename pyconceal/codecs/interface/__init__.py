"""The codec interface: the questions that sources, the pipeline, sinks and the lab may ask."""

from __future__ import annotations

from abc import ABC, abstractmethod
from enum import Enum, auto
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fractions import Fraction

    from pyconceal.codecs.interface.decoding import Decoder, Planner, StockDecoder
    from pyconceal.codecs.interface.output import Output
    from pyconceal.codecs.interface.transport import Transport
    from pyconceal.model.coded import CodedPicture
    from pyconceal.model.notes import Notes
    from pyconceal.model.sequence import SequenceFormat
    from pyconceal.model.stream import StreamInfo


class Role(Enum):
    """What a NAL unit is for."""

    SLICE = auto()
    KEY_SLICE = auto()
    """A slice of a picture at which decoding can start."""
    PARAMETER_SET = auto()
    SEI = auto()
    DELIMITER = auto()
    OTHER = auto()


SLICE_ROLES = frozenset({Role.SLICE, Role.KEY_SLICE})


class Codec(ABC):
    """A video coding standard. Its parts are imported when first asked for, to start quickly."""

    name: str
    """FFmpeg's name for its decoder, and for its raw byte stream."""
    title: str
    """What people call it."""
    suffixes: tuple[str, ...]
    """Of files that hold its raw byte stream, the usual one first."""

    @abstractmethod
    def role(self, nal: bytes) -> Role:
        """What `nal`, which is not empty, is for."""

    @property
    @abstractmethod
    def transport(self) -> Transport:
        """How its NAL units are recognised, and carried in containers and RTP."""

    @abstractmethod
    def planner(self, info: StreamInfo, notes: Notes, fps: Fraction | None) -> Planner:
        """A planner for one stream. `fps` overrides the stream's own frame rate."""

    @abstractmethod
    def decoder(self, sps: SequenceFormat, careful: bool, threads: int = 1) -> Decoder:
        """A decoder for pictures of the `geometry` of `sps`. A careful one expects damage."""

    def verify(self, picture: CodedPicture) -> bool:
        """Whether its syntax proves `picture` whole, so that only its pixels need a decoder."""
        return False

    @abstractmethod
    def stock_decoder(self) -> StockDecoder: ...

    @property
    @abstractmethod
    def output(self) -> Output:
        """How its pictures are copied, encoded and joined for output."""
