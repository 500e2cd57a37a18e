"""Hold drifted pictures until a key picture shows what they should have been."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from pyconceal._ext import carry, grids
from pyconceal.methods.blend.scale import CELL, as_bytes, grow
from pyconceal.methods.drift.node import Correction, Node
from pyconceal.methods.drift.tracker import Tracker
from pyconceal.methods.restorer import Restorer
from pyconceal.methods.weights import Floats
from pyconceal.model.frame import Frame, Plane, alike

if TYPE_CHECKING:
    from pyconceal.methods.drift.step import Stepper

WINDOW_PICTURES = 150
WINDOW_BYTES = 300 << 20
"""When the window is full by either measure, its older half is finished without a key picture."""
VISIBLE = 0.1
"""The mean square below which a correction rounds to nothing."""
Planes = tuple[Plane, ...]


class Smoother(Restorer):
    """The backward pass: holds drifted pictures, and corrects them from later ones."""

    def __init__(self, stepper: Stepper | None = None, budget_bytes: int | None = None) -> None:
        self._stepper, self._budget_bytes = stepper, budget_bytes
        self._tracker = Tracker()
        self._unshown: dict[Frame, Floats | None] = {}
        self._window: list[Node] = []

    def decoded(self, frame: Frame, shown: bool) -> None:
        variance = self._tracker.variance(frame)
        if shown:
            self._unshown[frame] = variance

    def show(self, frame: Frame) -> list[Planes]:
        variance, window = self._unshown.pop(frame), self._window
        done = self.flush() if window and not alike(window[0].frame, frame) else []
        if frame.exact and not self._window:
            return [*done, frame.planes]
        return done + self.add(Node.of(frame, variance))

    def add(self, node: Node) -> list[Planes]:
        window = self._window
        window.append(node)
        anchors = [index for index, other in enumerate(window) if other.anchor]
        if all(other.sound for other in window):
            return self.flush()
        # A key picture is judged with the anchor after it, which shows how things were moving.
        if node.anchor and len(anchors) > 1 and anchors[-2] > 0:
            key = window[anchors[-2]].frame
            if key.exact or (key.kind == "I" and not key.lost.all()):
                done = self._finish(anchors[-2], anchors[-2], node)
                return done + (self.flush() if all(n.sound for n in self._window) else [])
        size = sum(plane.nbytes for plane in node.frame.planes)
        if len(window) >= min(
            WINDOW_PICTURES, max(8, (self._budget_bytes or WINDOW_BYTES) // size)
        ):
            half = min((i for i in anchors if i >= len(window) // 2), default=len(window))
            return self._finish(half, len(window) - 1, None)
        return []

    def flush(self) -> list[Planes]:
        return self._finish(len(self._window), len(self._window) - 1, None)

    def _finish(self, count: int, last: int, after: Node | None) -> list[Planes]:
        """Goes back from the node at `last`, and lets the first `count` pictures go."""
        nodes, self._window = self._window[: last + 1], self._window[count:]
        done = [node.frame.planes for node in nodes[:count]]
        for index, planes in self._go_back(nodes, count, after):
            done[index] = planes
        return done

    def _go_back(
        self, nodes: list[Node], count: int, after: Node | None
    ) -> Iterator[tuple[int, Planes]]:
        anchors = [index for index, node in enumerate(nodes) if node.anchor]
        if not anchors:
            return
        end = anchors.pop()
        left = Correction(nodes[end].variance)
        for start in reversed(anchors):
            earlier, later = nodes[start], nodes[end]
            correction = Correction(earlier.variance)
            if not earlier.sound and later.frame.order > earlier.frame.order:
                correction = self._load_stepper().step(earlier, later, left, after)
                if start < count:
                    pairs = zip(earlier.frame.planes, correction.shown, strict=True)
                    yield start, tuple(carry.corrected(*pair, earlier.peak) for pair in pairs)
            for index in range(start + 1, min(end, count)):
                yield index, _between(nodes[index], (earlier, later), (correction, left))
            end, left, after = start, correction, later

    def _load_stepper(self) -> Stepper:
        from pyconceal.methods.drift.step import Stepper  # OpenCV takes long to load

        return self._stepper or Stepper()


def _between(node: Node, anchors: tuple[Node, Node], sides: tuple[Correction, ...]) -> Planes:
    """A B picture, corrected from the anchors on both sides."""
    reaches = np.array([node.frame.order - a.frame.order for a in anchors], np.float32)
    if node.sound or not reaches[0] > 0 > reaches[1]:
        return node.frame.planes
    velocity, active = grids.spread(node.velocity), np.zeros_like(node.drifted)
    shares = 1 - np.abs(reaches) / (reaches[0] - reaches[1])
    for index, side in enumerate(sides):
        if side.energy is None:
            shares[index] = 0
        else:
            there = grids.look_up(side.energy, velocity, reaches[index] / CELL)
            active |= there * shares[index] ** 2 > VISIBLE
    active = grow(active, 1) & node.drifted
    if not active.any():
        return node.frame.planes
    return tuple(
        carry.corrected_between(
            plane,
            [side.shown[index] if side.shown else None for side in sides],
            velocity, reaches, shares, as_bytes(active), node.peak,
        )
        for index, plane in enumerate(node.frame.planes)
    )  # fmt: skip
