"""Put a wrong exposure or colour right, from a key picture back through the whole group.

This smooth part of the drift is a gain and an offset that vary slowly over the picture. It needs
no exact motion, so it does not wear away on the way back as a correction of each pixel does.
"""

from __future__ import annotations

import numpy as np

from pyconceal._ext import carry, grids, guesses, mixing
from pyconceal.methods.blend.motion_fields import settled
from pyconceal.methods.blend.scale import CELL, as_bytes
from pyconceal.methods.drift.cuts import SAME_LAYOUT, likeness
from pyconceal.methods.drift.node import Node
from pyconceal.methods.weights import Floats

REACH = 1 / 28
"""The spread of the window in which a tone curve is fitted, in picture widths."""
LEAST_CONTRAST = 12
"""In 8-bit levels. With less in its window, a tone curve is hardly more than an offset."""
LEAST_CHANGE = 1.0, 0.5
"""In 8-bit levels of luma and of chroma. Coding alone makes a key picture differ by less."""
CAUTION = 1.2
"""How many times the squared changes of the pictures beside it a change must be to count."""
OUTLIER = 20
"""In 8-bit levels. A cell that is further off the curve has more likely moved than changed."""


def relight(nodes: list[Node], after: Node | None) -> None:
    """Corrects `nodes` in place by what the last of them, a key picture, shows."""
    anchors = [node for node in nodes if node.anchor]
    if after is None or len(anchors) < 3 or anchors[-1].frame.kind != "I" or anchors[-2].sound:
        return
    tones = _wrong_tones([*anchors[-3:], after])
    if tones is None:
        return
    last = anchors[-2]
    state, order = [*tones, _pooled(last.tone_variance)], last.frame.order
    for node in reversed([node for node in nodes[:-1] if not node.sound]):
        if node.anchor and node.frame.order < order:
            velocity, reach = grids.spread(node.velocity), (node.frame.order - order) / CELL
            state, order = [grids.look_up(g, velocity, reach) for g in state], node.frame.order
        # Each hole is blamed for the error by the variance that it added.
        share = np.minimum(_pooled(node.tone_variance) / (state[-1] + np.float32(1e-3)), 1)
        _apply(node, [share * grid for grid in state[:-1]])


def _wrong_tones(four: list[Node]) -> list[Floats] | None:
    """For each plane of the second of `four` anchors, a slope and an offset for each cell.

    The third is the key picture. None if it changes the light no more than its neighbours do.
    """
    earlier, key = four[1], four[2]
    velocity, tones = settled(grids.spread(earlier.velocity)), []
    for index in range(len(earlier.frame.planes)):
        levels = [_levels(node, index, velocity, earlier) for node in four]
        if index == 0 and likeness(levels[1], levels[2]) < SAME_LAYOUT:
            return None
        before, step, later = np.diff(levels, axis=0)
        guide, trust = levels[1], np.reciprocal(key.added + np.float32(1))
        if (~earlier.reached).mean() > 0.1:
            # What the cells without drift show is a true change.
            step = step - _at(guide, _curve(guide, step, trust * ~earlier.reached, reach=1))
        curve = _curve(guide, step, trust * earlier.reached)
        wrong, *usual = (
            _at(guide, each)
            for each in (curve, *(_curve(guide, c, trust) for c in (before, later)))
        )
        sizes = np.stack([wrong**2, usual[0] ** 2 + usual[1] ** 2])
        signal, noise = grids.pool(sizes, REACH * guide.shape[1])
        gain = np.maximum(1 - (CAUTION * noise + LEAST_CHANGE[index > 0] ** 2) / (signal + 1e-6), 0)
        tones += [gain * part for part in curve]
    return tones if any(tone.any() for tone in tones) else None


def _levels(node: Node, index: int, velocity: Floats, at: Node) -> Floats:
    """A plane's cell means in 8-bit levels, moved to where things are in the picture `at`."""
    plane, (rows, columns) = node.frame.planes[index], node.variance.shape
    everywhere = np.ones((rows, columns), np.uint8)
    means = guesses.levels(plane, len(plane) // rows, plane.shape[1] // columns, everywhere)
    reach = (at.frame.order - node.frame.order) / CELL
    return grids.look_up(means, velocity, reach) * np.float32(255 / node.peak)


def _curve(guide: Floats, change: Floats, trust: Floats, reach: float = REACH) -> Floats:
    """The slope and the offset that best give `change` from `guide` around each cell.

    This is a guided filter (He et al. 2010), fitted again without its outliers.
    """
    x, weight = guide - np.float32(128), trust
    for _ in range(2):
        sums = np.stack([np.ones_like(x), x, x * x, change, x * change]) * weight
        sums = grids.pool(sums.astype(np.float32), reach * guide.shape[1])
        mean_x, xx, mean_y, xy = sums[1:] / (sums[0] + np.float32(1e-3))
        slope = (xy - mean_x * mean_y) / (np.maximum(xx - mean_x**2, 0) + LEAST_CONTRAST**2)
        curve = np.stack([slope, mean_y - slope * (mean_x + 128)])
        weight = trust / (1 + ((change - _at(guide, curve)) / OUTLIER) ** 2)
    return curve


def _at(guide: Floats, curve: Floats) -> Floats:
    values: Floats = curve[0] * guide + curve[1]
    return values


def _pooled(variance: Floats) -> Floats:
    pooled: Floats = grids.pool(variance[None], 3)[0]
    return pooled


def _apply(node: Node, tones: list[Floats]) -> None:
    unit = np.float32(node.peak / 255)
    for plane, slope, offset in zip(node.frame.planes, tones[::2], tones[1::2], strict=True):
        visible = np.maximum(np.abs(offset + 16 * slope), np.abs(offset + 235 * slope)) > 0.5
        where = as_bytes(node.reached & visible)
        if where.any():
            change = np.empty(plane.shape, np.float32)
            mixing.add(change, plane, None, where)
            mixing.mix(change, [(change, slope - 1, where), (None, unit * offset, where)])
            carry.correct(plane, change, where, node.peak)
