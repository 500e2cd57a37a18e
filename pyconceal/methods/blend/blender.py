"""The steps of the blend, in order."""

from __future__ import annotations

import numpy as np

from pyconceal._ext import render
from pyconceal.methods.blend import painting
from pyconceal.methods.blend.evidence import Evidence, gather
from pyconceal.methods.blend.guesses import guess
from pyconceal.methods.blend.network import load_weights, weigh
from pyconceal.methods.blend.scale import Scale
from pyconceal.methods.blend.scene import Scene
from pyconceal.methods.frame import Frame
from pyconceal.methods.protocol import Damage, Repair

MOST = 8
TOLERANCE = 0.2


class Blender:
    memory = 4

    def __init__(self, weights=None):
        self._weights = load_weights(__package__) if weights is None else weights

    def conceal(self, damage: Damage) -> Repair | None:
        picture, first = damage.picture, damage.previous or damage.following
        _clear(picture, first)
        if first is None:
            lost = Scale.of(picture).lost(picture)
            if not lost.all():
                flat = np.ones(lost.sum(), np.float32)
                terms = np.zeros((len(flat), 2, 4), np.float32)
                painting.paint(picture, (picture, picture), lost, terms, flat)
            picture.notes["variance"] = picture.lost_blocks() * np.float32(2000)
            return None
        scene = Scene.of(damage, first)
        guesses = guess(scene)
        fill = painting.smooth_fill(scene.luma, scene.lost)
        weights, variance = self.judge(scene, guesses, fill)
        moving, second = np.ascontiguousarray(weights[:, :-1]), scene.second or scene.first
        reaches = np.array([scene.first.reach, second.reach], np.float32) * scene.scale.factor
        terms = render.condense(
            guesses.velocities, moving, guesses.shares, reaches, MOST, TOLERANCE
        )
        flat = 1 - terms[..., 3].sum(axis=1)
        painting.paint(picture, (first, second.frame), scene.lost, terms, flat)
        cells = np.zeros((*scene.lost.shape, 3), np.float32)
        moved = np.einsum("nk,nkd->nd", moving, np.nan_to_num(guesses.velocities))
        cells[scene.lost, :2] = moved / (moving.sum(axis=1, keepdims=True) + 1e-6) * reaches[0]
        cells[scene.lost, 2] = variance
        blocks = scene.scale.to_blocks(cells)
        picture.notes["variance"] = np.ascontiguousarray(blocks[..., 2])
        share = float(guesses.shares[0])
        picture.notes["anchors"] = [(first.order, share), (second.frame.order, 1 - share)]
        return Repair(
            np.where(picture.lost_blocks()[..., None], blocks[..., :2], np.float32("nan"))
        )

    def judge(self, scene, guesses, fill):
        evidence = gather(scene, guesses, fill)
        if not self._weights:
            logits = -2 * evidence.own[2] - 0.5 * evidence.own[4]
            logits[:, -1] -= 2
            w = np.exp(logits) * evidence.valid
            return (w / w.sum(1, keepdims=True)).astype(np.float32), np.full(len(w), 20, np.float32)
        return weigh(evidence, self._weights)


def _clear(picture: Frame, source: Frame | None) -> None:
    """Lost samples hold whatever the buffer held before, which nothing may depend on."""
    rows, columns = picture.lost.shape
    luma = picture.planes[0] if not picture.lost.all() or source else None
    for index, plane in enumerate(picture.planes[: 3 if luma is None else 1]):
        tall, wide = len(plane) // rows, plane.shape[1] // columns
        edges = np.argwhere(np.diff(picture.lost, axis=1, prepend=False, append=False))
        for (row, left), (_, right) in zip(edges[::2], edges[1::2], strict=True):
            area = np.s_[row * tall : (row + 1) * tall, left * wide : right * wide]
            plane[area] = source.planes[index][area] if source else 1 << picture.bit_depth - 1
