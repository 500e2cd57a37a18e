"""The part of the codec interface that the pipeline uses: planning and decoding."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol

from pyconceal.model.audit import Audit
from pyconceal.model.decoded import Decoded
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
    One that is not careful need only notice damage: a careful one then takes over the group.
    """

    always_gives_motion = False
    """It gives the same vectors whether it is careful or not."""

    @abstractmethod
    def decode(self, step: Step) -> Decoded:
        """The picture of `step`, or a place to paint a lost one."""

    def anticipate(self, steps: Sequence[Step]) -> None:  # noqa: B027
        """Is told before each `decode` of its step, and of as many after that as are known.

        A decoder with threads may start on them, up to the first reference that may be painted:
        one with holes, with faults, or that is `doubted`.
        """

    def hurry(self) -> None:  # noqa: B027
        """The stream is live, so delay matters more than giving what another decoder would."""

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

    def faults(self, step: Step) -> int:
        """How many slices of the latest picture hold rubbish for a detector to find.

        A decoder that finds rubbish by itself says 0.
        """
        return 0

    def audit(self, step: Step) -> list[Audit]:
        """The evidence for a detector on the latest picture: of its frame, or of each field."""
        return []


class StockDecoder(Protocol):
    """FFmpeg's decoder as it comes, with its own concealment and its own delay."""

    def decode(self, step: Step | None) -> dict[int, Decoded]:
        """Returns the pictures that come out, by position. None ends the stream."""

    def holds(self, step: Step) -> bool:
        """Whether the picture of `step` may still come out."""
