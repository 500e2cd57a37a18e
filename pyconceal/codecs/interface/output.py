"""The part of the codec interface that sinks use: copying, encoding, and joining the two."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum

from pyconceal.model.coded import CodedPicture
from pyconceal.model.picture import VideoFormat


class Effort(IntEnum):
    """How much time an encoder may spend to save bits."""

    LEAST = 0
    """For a live stream that is falling behind."""
    REAL_TIME = 1
    """For a live stream."""
    RARE_PATCH = 2
    """For a few pictures among many that are copied, whose size matters little to the whole."""
    PATCH = 3
    """For runs between copied pictures."""
    FULL = 4
    """For a whole video."""


@dataclass(frozen=True, slots=True)
class Demands:
    """What is asked of all encoded pictures of one output."""

    crf: float | None
    """None is lossless."""
    effort: Effort
    """Up to `REAL_TIME`, each picture must leave the encoder before the next goes in."""
    joined: bool
    """They should be able to stand between copied pictures."""
    converted: bool
    """The input is in another codec, which some player cannot take."""


class Recipe(ABC):
    """How an encoder is set up for one output, so that its pictures suit the input's."""

    can_join: bool
    """They may stand between copied pictures."""
    reorder_depth: int
    """How many pictures ahead of their display they are decoded, at most."""

    @abstractmethod
    def pixel_format(self, decoded: str) -> str:
        """The format nearest to `decoded` that the encoder takes, by FFmpeg's names."""

    @abstractmethod
    def options(self, form: VideoFormat, effort: Effort, bit_rate: int | None) -> dict[str, str]:
        """FFmpeg's options for the encoder. A `bit_rate` takes the place of the quality."""

    def edit(self, nal: bytes) -> bytes:
        """The unit to write for one that the encoder made."""
        return nal


class Splice(ABC):
    """Edits pictures so that decoding can start afresh at an I picture that is no IDR picture.

    The pictures that are shown before that one, and decoded after it, are left out.
    """

    @abstractmethod
    def edit(self, coded: CodedPicture) -> tuple[bytes, ...]:
        """The units of the next picture in decoding order. Raises a ValueError if it cannot."""

    @property
    @abstractmethod
    def certain(self) -> bool:
        """The pictures from here on decode as in the input, so they need no check."""


class Output(ABC):
    """How a codec's pictures are copied, encoded and joined for output."""

    encoder: str
    """FFmpeg's name for the encoder."""
    sample_entry: str | None = None
    """The type to give it in an MP4, if players want all its parameter sets in the header."""

    @abstractmethod
    def recipe(self, demands: Demands, sets: tuple[bytes, ...]) -> Recipe:
        """`sets` are the parameter sets of the first picture, if it may be copied."""

    def continues(self, coded: CodedPicture) -> bool:
        """Whether a picture that is no IDR picture can follow its forerunner without a splice."""
        return True

    @abstractmethod
    def splice(self, coded: CodedPicture, *, first: bool) -> Splice | None:
        """A way to start copying at a picture that is no IDR picture, if there is one.

        `first` says that nothing comes before it in the output.
        """

    @abstractmethod
    def tagged(
        self, sets: tuple[bytes, ...], form: VideoFormat, with_rate: bool
    ) -> tuple[bytes, ...]:
        """The parameter sets, made to say what only the input's container said of `form`."""

    @abstractmethod
    def rtp_format(self, sets: tuple[bytes, ...]) -> tuple[str, str]:
        """What follows the payload type in an SDP's rtpmap, and in its fmtp."""

    @abstractmethod
    def is_copied(self, nal: bytes) -> bool:
        """Whether a unit other than a parameter set is passed on with its picture."""

    @abstractmethod
    def in_order(self, sets: Iterable[bytes]) -> tuple[bytes, ...]:
        """Parameter sets in an order that a decoder accepts."""

    @abstractmethod
    def captions(self, nals: Iterable[bytes]) -> list[bytes]:
        """The messages among a picture's units that must stay with it when it is encoded."""

    @abstractmethod
    def colour_volume(self, nals: Iterable[bytes]) -> list[bytes]:
        """The messages on HDR among a picture's units, which hold until others come."""

    def trailers(self, nals: Iterable[bytes]) -> list[bytes]:
        """The units after a picture's slices that every picture of this codec's stream needs."""
        return []

    @abstractmethod
    def unit_for(self, message: bytes) -> bytes:
        """A unit that carries one such message, of this codec or of another."""
