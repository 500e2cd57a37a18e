"""Hold drifted pictures until a key picture shows what they should have been."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pyconceal._ext import carry, grids
from pyconceal.methods.blend.scale import CELL, as_bytes, grow
from pyconceal.methods.drift.node import Correction, Node
from pyconceal.methods.drift.tone import relight
from pyconceal.methods.drift.tracker import Tracker
from pyconceal.methods.restorer import Restorer
from pyconceal.model.frame import Frame, Planes, alike

if TYPE_CHECKING:
    from pyconceal.methods.drift.step import Stepper

WINDOW_PICTURES = 150
FEWEST_PICTURES = 6
USUAL_BUDGET = 170 << 20
USUAL_BYTES_A_PIXEL = 72
"""The default budget is the larger of these two."""
WORKING_BYTES_A_PIXEL = 90, 29
"""A step's float planes: for a small picture, and for a large one."""
HELD_BYTES_A_MACROBLOCK = 60
"""The vectors and variances that are held with a picture."""
MOSTLY_LOST = 0.2
"""With a larger share lost, a key picture leaves much for the next one to tell."""
VISIBLE = 0.1
"""The mean square below which a correction rounds to nothing."""


class Smoother(Restorer):
    """The backward pass: holds drifted pictures, and corrects them from later ones."""

    def __init__(self, stepper: Stepper | None = None, budget_bytes: int | None = None) -> None:
        self._stepper, self._budget_bytes = stepper, budget_bytes
        self._tracker = Tracker()
        self._unshown: dict[Frame, Node | None] = {}
        self._window: list[Node] = []

    def decoded(self, frame: Frame, shown: bool) -> None:
        node = self._tracker.follow(frame)
        if shown:
            self._unshown[frame] = node

    def show(self, frame: Frame) -> list[Planes]:
        node, window = self._unshown.pop(frame), self._window
        # The samples of an exact B picture may have to be decoded first, so they are left alone.
        needed = node is not None or frame.kind != "B"
        done = self.flush() if window and needed and not alike(window[0].frame, frame) else []
        if node is None and not self._window:
            return [*done, frame.planes]
        return done + self.add(node or Node.exact(frame))

    def add(self, node: Node) -> list[Planes]:
        window = self._window
        window.append(node if node.sound else node.copy())
        anchors = [index for index, other in enumerate(window) if other.anchor]
        if all(other.sound for other in window):
            return self.flush()
        capacity = self._capacity(next(other for other in window if not other.sound))
        # A key picture is judged with the anchor after it, which shows how things were moving.
        if node.anchor and len(anchors) > 1 and anchors[-2] > 0:
            key = window[anchors[-2]].frame
            limit = MOSTLY_LOST if 2 * len(window) < capacity else 1
            if key.exact or (key.kind == "I" and key.lost.mean() < limit):
                done = self._finish(anchors[-2], anchors[-2], node)
                return done + (self.flush() if all(n.sound for n in self._window) else [])
        if len(window) < capacity:
            return []
        # Few large pictures fit, so few go at a time, and without a long way back to them.
        share = len(window) // (4 if node.large else 2)
        count = min((index for index in anchors if index >= share), default=len(window))
        keys = [index for index in anchors if window[index].frame.kind == "I"]
        return self._finish(count, max([count, *keys]) if node.large else len(window) - 1, None)

    def flush(self) -> list[Planes]:
        return self._finish(len(self._window), len(self._window) - 1, None)

    def _capacity(self, node: Node) -> int:
        """How many pictures like this the budget has room for."""
        frame, pixels = node.frame, node.frame.planes[0].size
        budget = self._budget_bytes
        if budget is None:
            budget = max(USUAL_BUDGET, USUAL_BYTES_A_PIXEL * pixels)
        each = sum(plane.nbytes for plane in frame.planes)
        each += HELD_BYTES_A_MACROBLOCK * frame.lost.size
        room = (budget - WORKING_BYTES_A_PIXEL[node.large] * pixels) // each
        return min(WINDOW_PICTURES, max(FEWEST_PICTURES, room))

    def _finish(self, count: int, last: int, after: Node | None) -> list[Planes]:
        """Goes back from the node at `last`, and lets the first `count` pictures go."""
        nodes, self._window = self._window[: last + 1], self._window[count:]
        anchors = [index for index, node in enumerate(nodes) if node.anchor]
        if anchors:
            relight(nodes, after)
            end = anchors.pop()
            left = Correction(nodes[end].variance)
            for start in reversed(anchors):
                earlier, later = nodes[start], nodes[end]
                correction = Correction(earlier.variance)
                if not earlier.sound and later.frame.order > earlier.frame.order:
                    correction = self._load_stepper().step(earlier, later, left, after)
                for node in nodes[start + 1 : min(end, count)]:
                    _correct_between(node, (earlier, later), (correction, left))
                if end < count:
                    _correct(later, left)
                end, left, after = start, correction, later
            if end < count:
                _correct(nodes[end], left)
        return [node.frame.planes for node in nodes[:count]]

    def _load_stepper(self) -> Stepper:
        from pyconceal.methods.drift.step import Stepper  # OpenCV takes long to load

        self._stepper = self._stepper or Stepper()
        return self._stepper


def _correct(node: Node, correction: Correction) -> None:
    if correction.energy is not None:
        where = as_bytes(correction.energy > 0)
        for plane, offsets in zip(node.frame.planes, correction.shown, strict=True):
            carry.correct(plane, offsets, where, node.peak)


def _correct_between(node: Node, anchors: tuple[Node, Node], sides: tuple[Correction, ...]) -> None:
    """Corrects a B picture from the anchors on both sides."""
    reaches = np.array([node.frame.order - a.frame.order for a in anchors], np.float32)
    if node.sound or not reaches[0] > 0 > reaches[1] or not any(side.shown for side in sides):
        return
    velocity, active = grids.spread(node.velocity), np.zeros_like(node.drifted)
    shares = 1 - np.abs(reaches) / (reaches[0] - reaches[1])
    for index, side in enumerate(sides):
        if side.energy is None:
            shares[index] = 0
        else:
            there = grids.look_up(side.energy, velocity, reaches[index] / CELL)
            active |= there * shares[index] ** 2 > VISIBLE
    where = as_bytes(grow(active, 1) & node.drifted)
    for index, plane in enumerate(node.frame.planes):
        sources = [side.shown[index] if side.shown else None for side in sides]
        carry.correct_between(plane, sources, velocity, reaches, shares, where, node.peak)
