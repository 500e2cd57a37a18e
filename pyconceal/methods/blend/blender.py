"""The steps of the blend, in order."""

from __future__ import annotations

import numpy as np

from pyconceal._ext import terms as kernels
from pyconceal.methods.base import BaseMethod
from pyconceal.methods.blend import painting
from pyconceal.methods.blend.borders import Borders
from pyconceal.methods.blend.effort import BRISK, FULL_EFFORT, Effort
from pyconceal.methods.blend.evidence import FEATURES, gather
from pyconceal.methods.blend.guesses import Guesses, guess
from pyconceal.methods.blend.network import weigh
from pyconceal.methods.blend.scale import HD_720, Scale
from pyconceal.methods.blend.scene import Scene
from pyconceal.methods.protocol import Damage, Repair
from pyconceal.methods.weights import Floats, load_weights
from pyconceal.model.frame import Concealment, Frame

BLIND_VARIANCE = 2000
"""The squared error to expect of a hole with no other picture to go by."""
EASE = 0.8
"""What is left of the motion after each picture of a burst, from the third on."""
LEAST_FILL = 0.02
"""A smaller share of the smooth fill is not worth making it for."""


class Blender(BaseMethod):
    """Fills holes with a weighted blend of many guesses at their motion."""

    memory = 4

    def __init__(self) -> None:
        self._weights = load_weights("blend", FEATURES)

    def effort(self, picture: Frame) -> Effort:
        return FULL_EFFORT if picture.lost.size <= HD_720 else BRISK

    def conceal(self, damage: Damage) -> Repair | None:
        picture, first = damage.picture, damage.previous or damage.following
        if first is None:
            _fill_blindly(picture)
            return None
        if not picture.lost.all():
            _cover_rubbish(picture, first)
        effort = self.effort(picture)
        scene = Scene.of(damage, first, effort.cells)
        guesses, second = guess(scene, effort), scene.second or scene.first
        weights, variance = self.judge(scene, guesses)
        fill = np.where(weights[:, -1:] > LEAST_FILL, weights[:, -1:], 0)
        shares = weights[:, :-1] + np.float32(1e-12)
        shares /= shares.sum(axis=1, keepdims=True)
        reaches = np.array([scene.first.reach, second.reach], np.float32) * scene.scale.factor
        burst = 0
        if picture.lost.all() and not scene.two_sided:
            burst = 1 + (first.concealment.burst if first.concealment else 0)
            reaches *= EASE if burst > 2 else 1
        terms = kernels.condense(
            guesses.velocities, shares * (1 - fill), guesses.shares, reaches, effort.terms,
            effort.tolerance,
        )  # fmt: skip
        anchors = scene.first.planes, second.planes
        painting.paint(picture, anchors, terms[scene.sample.owners], scene.bars, effort.taps)
        moved = np.einsum("nk,nkd->nd", shares, np.nan_to_num(guesses.velocities)) * reaches[0]
        share = float(guesses.shares[0])
        picture.concealment = Concealment(
            _on_blocks(variance[:, None], scene, 0)[..., 0],
            ((first.order, share), (second.frame.order, 1 - share)),
            burst,
        )
        return Repair(_on_blocks(moved, scene, np.nan))

    def judge(self, scene: Scene, guesses: Guesses) -> tuple[Floats, Floats]:
        """Each guess's share of each sampled cell, and the squared error to expect there."""
        return weigh(gather(scene, guesses), self._weights)


def _on_blocks(values: Floats, scene: Scene, elsewhere: float) -> Floats:
    """Lays the values of the sampled cells out on all the picture's lost blocks."""
    scale, (rows, columns) = scene.scale, scene.damage.picture.lost.shape
    cells = np.full((*scene.lost.shape, values.shape[1]), elsewhere, np.float32)
    cells[scene.lost] = values[scene.sample.owners]
    blocks = np.full((2 * rows, 2 * columns, values.shape[1]), elsewhere, np.float32)
    blocks[2 * scale.top : 2 * scale.bottom] = cells.repeat(scale.factor, 1).repeat(scale.factor, 0)
    return blocks


def _fill_blindly(picture: Frame) -> None:
    picture.concealment = Concealment(picture.lost_blocks() * np.float32(BLIND_VARIANCE))
    if picture.lost.all():
        for plane in picture.planes:
            plane[:] = 1 << picture.bit_depth - 1
    else:
        no_terms = np.zeros((Scale.of(picture).lost(picture).sum(), 2, 4), np.float32)
        painting.paint(picture, (picture.planes, picture.planes), no_terms, Borders(0, 0, 0, 0))


def _cover_rubbish(picture: Frame, source: Frame) -> None:
    """Lost luma holds whatever the buffer held before, and searches may stray into it."""
    edges = np.argwhere(np.diff(picture.lost, axis=1, prepend=False, append=False)) * 16
    for (top, left), (_, right) in zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True):
        area = np.s_[top : top + 16, left:right]
        picture.planes[0][area] = source.planes[0][area]
