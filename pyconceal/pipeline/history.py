"""The pictures that the decoding loop remembers."""

from __future__ import annotations

from dataclasses import replace

from pyconceal.methods.protocol import Damage
from pyconceal.model.frame import Frame, Reference, alike
from pyconceal.model.plan import Step

MEMORY = 3
"""Pictures kept for a method that does not say how many it wants."""
REFERENCES = 5


class History:
    """The latest pictures, and the latest references however many pictures lie between them."""

    def __init__(self, memory: int) -> None:
        self._memory = max(memory, MEMORY)
        self.frames: list[Frame] = []
        self._since_idr: list[Frame] = []

    def add(self, frame: Frame) -> None:
        if frame.reference:
            self._since_idr = [*self._since_idr[1 - REFERENCES :], frame]
        frames = [*self.frames, frame]
        needed = [other for other in frames if other.reference][-REFERENCES:]
        older = [other for other in frames[: -self._memory] if other in needed]
        self.frames = older + frames[-self._memory :]

    def forget_references(self) -> None:
        self._since_idr = []

    def extend_back(self, earlier: list[Frame], like: Frame) -> None:
        """Adds the end of the group before, as far as it has this size and format."""
        for frame in reversed(earlier):
            if alike(frame, like):
                self.frames.insert(0, frame)

    @property
    def short(self) -> bool:
        return len(self.frames) < self._memory or len(self._since_idr) < 3

    def without_vectors(self) -> list[Frame]:
        return [replace(frame, motion=None, links=None, differences={}) for frame in self.frames]

    def references_for(
        self, step: Step, orders: tuple[tuple[float, ...], tuple[float, ...]] | None
    ) -> tuple[tuple[Reference, ...], tuple[Reference, ...]]:
        """The two reference lists: those at `orders`, where the decoder tells them.

        Otherwise they are as encoders make them: nearest first, the past before the future.
        """
        if step.coded is None:
            return (), ()
        if orders is not None:
            return self._references_at(orders[0]), self._references_at(orders[1])
        length = step.coded.reference_count
        pool = sorted(self._since_idr, key=lambda frame: abs(frame.order - step.order))
        past = [Reference(f.order, f.planes[0]) for f in pool if f.order < step.order]
        future = [Reference(f.order, f.planes[0]) for f in pool if f.order > step.order]
        second = future or past if step.kind == "B" else []
        return tuple((past or future)[:length]), tuple(second[:length])

    def _references_at(self, orders: tuple[float, ...]) -> tuple[Reference, ...]:
        """For a reference that is too old to be remembered, the nearest lends its pixels."""
        if not self.frames:
            return ()
        known = {frame.order: frame for frame in self.frames}
        nearest = (
            known.get(order) or min(self.frames, key=lambda f: abs(f.order - order))
            for order in orders
        )
        return tuple(Reference(o, f.planes[0]) for o, f in zip(orders, nearest, strict=True))

    def damage_to(self, frame: Frame) -> Damage:
        sound = [other for other in self.frames if other.reference or not other.lost.any()]
        usable = sound or self.frames
        earlier = [other for other in usable if other.order < frame.order]
        later = [other for other in usable if other.order > frame.order]
        previous = max(earlier, key=lambda other: other.order, default=None)
        following = min(later, key=lambda other: other.order, default=None)
        return Damage(frame, previous, following, tuple(self.frames))
