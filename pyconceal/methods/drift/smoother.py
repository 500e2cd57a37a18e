"""Hold drifted pictures until a key picture shows what they should have been."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pyconceal._ext import carry, grids
from pyconceal.methods.blend.scale import as_bytes
from pyconceal.methods.drift.node import Correction, Floats, Node
from pyconceal.methods.drift.tracker import Tracker
from pyconceal.methods.frame import Frame, Plane
from pyconceal.methods.restorer import Restorer
from pyconceal.methods.weights import Weights, load_weights

WINDOW_PICTURES = 150
WINDOW_BYTES = 300 << 20
"""When the window is full by either measure, its older half is finished without a key picture."""
Planes = tuple[Plane, ...]


class Smoother(Restorer):
    def __init__(self, weights: Weights | None = None) -> None:
        self._weights = weights
        self._tracker = Tracker()
        self._variances: dict[Frame, Floats | None] = {}
        self._window: list[Node] = []

    def decoded(self, frame: Frame, shown: bool) -> None:
        variance = self._tracker.variance(frame)
        if shown:
            self._variances[frame] = variance

    def show(self, frame: Frame) -> list[Planes]:
        variance, window = self._variances.pop(frame), self._window
        done = self.flush() if window and not _alike(window[0].frame, frame) else []
        if frame.exact and not self._window:
            return [*done, frame.planes]
        return done + self.add(Node.of(frame, variance))

    def add(self, node: Node) -> list[Planes]:
        window = self._window
        window.append(node)
        anchors = [index for index, other in enumerate(window) if other.anchor]
        if not any(other.drifted.any() for other in window):
            return self.flush()
        # A key picture is judged with the anchor after it, which shows how things were moving.
        if node.anchor and len(anchors) > 1 and anchors[-2] > 0:
            key = window[anchors[-2]]
            if key.frame.exact or (key.frame.kind == "I" and not key.frame.lost.all()):
                done = self._finish(anchors[-2], anchors[-2], node)
                return done + ([] if any(n.drifted.any() for n in self._window) else self.flush())
        size = sum(plane.nbytes for plane in node.frame.planes)
        if len(window) >= min(WINDOW_PICTURES, max(8, WINDOW_BYTES // size)):
            half = min((i for i in anchors if i >= len(window) // 2), default=len(window))
            return self._finish(half, len(window) - 1, None)
        return []

    def flush(self) -> list[Planes]:
        return self._finish(len(self._window), len(self._window) - 1, None)

    def _finish(self, count: int, last: int, after: Node | None) -> list[Planes]:
        """Goes back from the node at `last`, and lets the first `count` pictures go."""
        nodes, self._window = self._window[: last + 1], self._window[count:]
        done = [node.frame.planes for node in nodes[:count]]
        for index, correction in self._go_back(nodes, after):
            if index < count:
                peak = (1 << nodes[index].frame.bit_depth) - 1
                pairs = zip(done[index], correction, strict=True)
                done[index] = tuple(carry.corrected(plane, extra, peak) for plane, extra in pairs)
        return done

    def _go_back(self, nodes: list[Node], after: Node | None) -> Iterator[tuple[int, tuple[Floats, ...]]]:
        anchors = [index for index, node in enumerate(nodes) if node.anchor]
        if not anchors:
            return
        end = anchors.pop()
        left = Correction(None, nodes[end].variance)
        for start in reversed(anchors):
            earlier, later = nodes[start], nodes[end]
            correction, shown = Correction(None, earlier.variance), None
            if earlier.drifted.any() and later.frame.order > earlier.frame.order:
                correction, shown = self.step_back(earlier, later, left, after)
                yield start, shown
            sides = [(earlier, correction), (later, left)]
            for index in range(start + 1, end):
                if between := _interpolated(nodes[index], sides):
                    yield index, between
            end, left, after = start, correction, later

    def step_back(
        self, earlier: Node, later: Node, left: Correction, after: Node | None
    ) -> tuple[Correction, tuple[Floats, ...]]:
        """The correction to carry on, and the one to show."""
        from pyconceal.methods.drift import step  # OpenCV takes long to load

        paths, drifted = step.trace(earlier, later, left, after), earlier.drifted
        luma = step.terms(0, earlier, later, left, paths)
        shares = np.zeros((*drifted.shape, len(luma) + 1), np.float32)
        shares[drifted] = self.judge(earlier, step.describe(earlier, paths, luma), luma)
        carried = []
        for index, plane in enumerate(earlier.frame.planes):
            found = step.terms(index, earlier, later, left, paths) if index else luma
            carried.append(step.mix(found[:-1], shares, drifted, np.zeros(plane.shape, np.float32)))
        shown = step.mix(luma[-1:], shares[..., -2:], drifted, carried[0].copy())
        variance = np.minimum(np.exp(shares[..., -1].clip(-2, 9)), 3 * earlier.variance)
        return Correction(tuple(carried), variance), (shown, *carried[1:])

    def judge(self, earlier: Node, features: Floats, luma: list[Floats | None]) -> Floats:
        from pyconceal.methods.drift.step import gains

        return gains(features, self._weights or load_weights("drift"))


def _interpolated(node: Node, sides: list[tuple[Node, Correction]]) -> tuple[Floats, ...] | None:
    """A B picture's correction, from those of the anchors on both sides."""
    drifted = as_bytes(node.drifted)
    if not drifted.any() or all(correction.planes is None for _, correction in sides):
        return None
    span = sides[1][0].frame.order - sides[0][0].frame.order
    velocity = grids.spread(node.velocity)
    planes = tuple(np.zeros(plane.shape, np.float32) for plane in node.frame.planes)
    for anchor, correction in sides:
        reach = node.frame.order - anchor.frame.order
        share = min(max(1 - abs(reach) / span, 0), 1) if span > 0 else 0
        for target, source in zip(planes, correction.planes or (), strict=False):
            carry.add_warped(target, source, velocity * np.float32(reach), share, drifted)
    return planes


def _alike(one: Frame, two: Frame) -> bool:
    same_shapes = [p.shape for p in one.planes] == [p.shape for p in two.planes]
    return same_shapes and one.bit_depth == two.bit_depth
