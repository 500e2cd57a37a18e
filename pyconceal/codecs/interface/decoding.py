"""The part of the codec interface that the pipeline uses: planning and decoding."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Protocol

from pyconceal.model.decoded import Audit, Decoded
from pyconceal.model.frame import Frame
from pyconceal.model.plan import Event, Step
from pyconceal.model.stream import AccessUnit


class Planner(Protocol):
    """Works out from headers and timestamps which pictures arrived and which are missing.

    It may hold pictures back to see what follows them, unless the stream is live.
    """

    def push(self, unit: AccessUnit) -> list[Event]: ...

    def flush(self) -> list[Event]:
        """Ends the stream, and returns the rest of the plan."""

    def require_pictures(self) -> None:
        """After `flush`: raises an InputError that says why, if there was no picture."""


class Decoder(ABC):
    """Carries out steps in decoding order, and hands each picture over before the next.

    The planes that it gives are its own references, so what is painted there is predicted from.
    """

    @abstractmethod
    def decode(self, step: Step, audited: bool = False) -> Decoded:
        """The picture of `step`, or a place to paint a lost one. `audited` asks for its audits."""

    @abstractmethod
    def reset(self) -> None:
        """Makes what follows independent of what came before."""

    @abstractmethod
    def preview(self, step: Step) -> Decoded | None:
        """The loss map and the motion of a received picture that is still to be decoded.

        The result has no planes. None if they cannot be read.
        """

    def concealed(self, step: Step, frame: Frame) -> None:  # noqa: B027
        """Is told of a reference once its holes are painted, and `frame.velocity` is known."""

    def ends_wrongly(self, step: Step, decoded: Decoded) -> bool:
        """A quick test of whether the holes in the latest picture are the work of bit errors."""
        return False

    def audit(self, step: Step) -> list[Audit]:
        """The evidence for a detector. A decoder that finds bit errors by itself gives none."""
        return []


class StockDecoder(Protocol):
    """FFmpeg's decoder as it comes, with its own concealment and its own delay."""

    def decode(self, step: Step | None) -> dict[int, Decoded]:
        """Returns the pictures that come out, by position. None ends the stream."""

    def holds(self, step: Step) -> bool:
        """Whether the picture of `step` may still come out."""
