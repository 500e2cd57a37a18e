"""Guess the motion of the lost cells, in many ways."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyconceal._ext import grids, motion
from pyconceal.methods.blend.scale import as_bytes, grow
from pyconceal.methods.blend.scene import Scene
from pyconceal.methods.frame import Field, Mask
from pyconceal.methods.velocity import velocity_of

NAMES = (
    "still", "interpolated", "spread", "above", "below", "beside", "camera",
    "previous", "previous smoothed", "previous corrected", "slowed", "older", "matched",
    "next", "between", "between corrected",
    "past only", "future only",
)  # fmt: skip
CELL = 8
SEARCH_STRIDE = 8
STIFFNESS = 2.0
STEPS = np.array([(-1, 0), (1, 0), (0, -1), (0, 1)])


@dataclass(frozen=True)
class Guesses:
    velocities: NDArray[np.float32]
    """By lost cell and guess. NaN where a guess cannot be made."""
    shares: NDArray[np.float32]
    """For each guess, the part of its prediction that comes from the first anchor."""
    context: NDArray[np.float32]
    """By lost cell: signs of how far the guesses can be trusted."""


def guess(scene: Scene) -> Guesses:
    lost, first, second = scene.lost, scene.first, scene.second
    near = grow(lost, 3)
    fields: dict[str, Field] = {"still": np.zeros((*lost.shape, 2), np.float32)}
    coded = scene.scale.field(velocity_of(scene.damage.picture))
    coded[lost] = np.nan
    before, unknown_before = _previous_motion(scene, near)
    trend = settled(before)
    fields["previous"], fields["previous smoothed"] = before, trend
    fields["slowed"] = trend * np.float32(0.5)
    if second is not None:
        older = grids.spread(scene.scale.field(velocity_of(second.frame)))
        if not scene.two_sided:
            fields["older"] = (trend + settled(projected(older, second.reach))) / np.float32(2)
    unknown_next = np.zeros_like(lost)
    upcoming = scene.damage.upcoming
    if upcoming is not None:
        ahead = scene.scale.field(velocity_of(upcoming))
        unknown_next = np.isnan(ahead[..., 0])
        if not unknown_next[near].all():
            fields["next"] = projected(ahead, scene.damage.picture.order - upcoming.order)
            fields["between"] = (trend + settled(fields["next"])) / np.float32(2)
    chosen: dict[str, NDArray[np.float32]] = {}
    likeliest = fields.get("between", trend)
    if lost.all():
        fields["camera"] = np.broadcast_to(np.median(likeliest, axis=(0, 1)), trend.shape)
    else:
        received = _received_motion(scene, coded, trend)
        fields["spread"] = settled(grids.spread(received))
        typical = _typical(received)
        fields["camera"] = np.broadcast_to(typical, trend.shape)
        for name in {"previous smoothed": "previous", "between": "between"}.items():
            if name[0] in fields:
                change = settled(grids.spread(received - fields[name[0]]))
                fields[f"{name[1]} corrected"] = fields[name[0]] + change
        likeliest = fields.get("between corrected", fields["previous corrected"])
        chosen = _from_rims(scene, received)
    if second is not None:
        starts = np.stack([likeliest, before, fields.get("spread", fields["still"])])
        fields["matched"] = likeliest = motion.search(
            first.luma, first.reach, second.luma, second.reach,
            as_bytes(lost), as_bytes(np.zeros_like(lost)), starts, 2 * scene.two_sided, STIFFNESS,
        )[0]  # fmt: skip
    shares = np.ones(len(NAMES), np.float32)
    if second is not None and scene.two_sided:
        shares[:] = second.reach / (second.reach - first.reach)
        shares[-2:] = 1, 0
        fields["past only"] = fields["future only"] = fields.get("previous corrected", trend)
    velocities = np.full((len(scene.cells), len(NAMES), 2), np.nan, np.float32)
    for name, values in ({name: field[lost] for name, field in fields.items()} | chosen).items():
        velocities[:, NAMES.index(name)] = values
    signs = [
        unknown_before,
        unknown_next,
        np.isnan(coded[..., 0]) & ~lost,
        scene.scale.lost(first.frame),
    ]
    context = grids.blur(np.stack(signs, axis=-1).astype(np.float32), 2)[lost]
    return Guesses(velocities, shares, context)


def _typical(field: Field) -> NDArray[np.float32]:
    known = field[~np.isnan(field[..., 0])]
    typical: NDArray[np.float32] = np.median(known[:: 1 + len(known) // 512], axis=0)
    return typical


def settled(field: Field) -> Field:
    """Coded vectors are chosen to be cheap, not true. This takes out much of their noise."""
    return grids.blur(grids.median(field))


def projected(field: Field, periods: float) -> Field:
    """The field as it lies `periods` later, with its gaps filled."""
    return grids.spread(grids.project(field, -periods / CELL)[0])


def _previous_motion(scene: Scene, near: Mask) -> tuple[Field, Mask]:
    """How things moved in the nearest picture that spans or precedes this one."""
    first, second = scene.first, scene.second
    source = second if second is not None and scene.two_sided else first
    field = scene.scale.field(velocity_of(source.frame))
    unknown = np.isnan(field[..., 0])
    if second is not None and unknown[near].mean() > 0.5:
        other = first if source is second else second
        start = grids.spread(scene.scale.field(velocity_of(other.frame)))
        found = motion.search(
            source.luma, 0, other.luma, other.reach - source.reach, as_bytes(unknown & near),
            as_bytes(np.zeros_like(near)), np.stack([start, 0 * start]), SEARCH_STRIDE, STIFFNESS,
        )[0]  # fmt: skip
        field[unknown] = found[unknown]
    return projected(field, source.reach), unknown


def _received_motion(scene: Scene, coded: Field, trend: Field) -> Field:
    """The coded vectors, and around the hole those of intra blocks too, from their pixels."""
    unknown = np.isnan(coded[..., 0])
    wanted = unknown & grow(scene.lost, 2) & ~scene.lost
    starts = np.stack([trend, grids.spread(coded), 0 * trend])
    found = motion.search(
        scene.luma, 0, scene.first.luma, scene.first.reach, as_bytes(wanted),
        as_bytes(scene.lost), starts, SEARCH_STRIDE, STIFFNESS,
    )[0]  # fmt: skip
    return np.where(wanted[..., None], found, coded)


def _from_rims(scene: Scene, received: Field) -> dict[str, NDArray[np.float32]]:
    """The nearest received vector in each direction, and their mean weighted by nearness."""
    reach = scene.reach
    places = scene.cells[:, None] + STEPS * reach[..., None]
    nearest = received[places[..., 0], places[..., 1]]
    pull = np.where(reach > 0, 1 / np.maximum(reach, 1), 0).astype(np.float32)
    with np.errstate(invalid="ignore"):
        mean = (np.nan_to_num(nearest) * pull[..., None]).sum(axis=1) / pull.sum(axis=1)[:, None]
    beside = np.where((pull[:, 2] > pull[:, 3])[:, None], nearest[:, 2], nearest[:, 3])
    return {"interpolated": mean, "above": nearest[:, 0], "below": nearest[:, 1], "beside": beside}
