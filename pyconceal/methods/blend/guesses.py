"""Guess the motion of the lost cells, in many ways."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyconceal._ext import grids, motion
from pyconceal.methods.blend.scale import CELL, as_bytes, grow, median
from pyconceal.methods.blend.scene import Anchor, Scene
from pyconceal.methods.velocity import velocity_of
from pyconceal.model.frame import Field, Mask

NAMES = (
    "still", "interpolated", "spread", "above", "below", "beside", "camera",
    "previous", "previous smoothed", "previous corrected", "slowed", "older", "matched",
    "next", "between", "between corrected",
    "flow", "flow back", "flow corrected", "flow between",
    "past only", "future only",
)  # fmt: skip
SEARCH_STRIDE = 8
"""In pixels: the first step of a search from the best start."""
STIFFNESS = 2.0
"""The squared gradient below which a cell's pixels say little about its motion."""
STEPS = np.array([(-1, 0), (1, 0), (0, -1), (0, 1)])


@dataclass(frozen=True)
class Guesses:
    """The candidate motions of the sampled cells, in the order of NAMES."""

    velocities: NDArray[np.float32]
    """By sampled cell and guess. NaN where a guess cannot be made."""
    shares: NDArray[np.float32]
    """For each guess, the part of its prediction that comes from the first anchor."""
    context: NDArray[np.float32]
    """By sampled cell: signs of how far the guesses can be trusted."""


def guess(scene: Scene, with_flow: bool) -> Guesses:
    lost, first, second, sample = scene.lost, scene.first, scene.second, scene.sample
    fields, unknown = _from_other_pictures(scene)
    trend = fields["previous smoothed"]
    # Without B pictures the coded vectors span one frame period, and are as good as the flow.
    if with_flow and second is not None and (scene.two_sided or first.reach > 1):
        fields |= _from_flow(first, second, scene.two_sided)
        if "next" in fields:
            fields["flow between"] = (fields["flow"] + settled(fields["next"])) / np.float32(2)
    chosen: dict[str, NDArray[np.float32]] = {}
    if lost.all():
        likeliest = fields.get("between", trend)
        chosen["camera"] = median(likeliest.reshape(-1, 2))
    else:
        received = _received_motion(scene, trend)
        chosen = _from_rims(scene, received)
        fields["spread"] = settled(grids.spread(received))
        fields["previous corrected"] = likeliest = _corrected(trend, received)
        if "flow" in fields:
            fields["flow corrected"] = _corrected(fields["flow"], received)
        if "between" in fields:
            fields["between corrected"] = likeliest = _corrected(fields["between"], received)
    if second is not None:
        others = ("previous", "still" if lost.all() else "spread", "flow", "flow back")
        starts = np.stack([likeliest, *(fields[name] for name in others if name in fields)])
        wanted = np.zeros(lost.shape, np.uint8)
        wanted[sample.cells[:, 0], sample.cells[:, 1]] = 1
        fields["matched"] = motion.search(
            first.luma, first.reach, second.luma, second.reach,
            wanted, 0 * wanted, starts, 2 * scene.two_sided, STIFFNESS,
        )  # fmt: skip
    shares = np.ones(len(NAMES), np.float32)
    if second is not None and scene.two_sided:
        shares[:] = second.reach / (second.reach - first.reach)
        shares[-2:] = 1, 0
        usual = fields.get("previous corrected", trend)
        fields["past only"] = fields.get("flow corrected", fields.get("flow", usual))
        fields["future only"] = fields.get("flow back", usual) if lost.all() else usual
    velocities = np.full((len(sample.cells), len(NAMES), 2), np.nan, np.float32)
    for name, values in ({name: sample.pick(f) for name, f in fields.items()} | chosen).items():
        velocities[:, NAMES.index(name)] = values
    signs = [*unknown, np.isnan(scene.coded[..., 0]) & ~lost, scene.scale.lost(first.frame)]
    context = sample.pick(grids.blur(np.stack(signs, axis=-1).astype(np.float32), 2))
    return Guesses(velocities, shares, context)


def settled(field: Field) -> Field:
    """Coded vectors are chosen to be cheap, not true. This takes out much of their noise."""
    return grids.blur(grids.median(field))


def projected(field: Field, periods: float) -> Field:
    """The field as it lies `periods` later, with its gaps filled."""
    return grids.spread(grids.project(field, -periods / CELL)[0])


def _from_other_pictures(scene: Scene) -> tuple[dict[str, Field], tuple[Mask, Mask]]:
    """Guesses by name, and where the pictures before and after have no vectors."""
    near, second, upcoming = grow(scene.lost, 3), scene.second, scene.damage.upcoming
    before, unknown_before = _previous_motion(scene, near)
    trend = settled(before)
    fields: dict[str, Field] = {"still": np.zeros_like(trend), "previous": before}
    fields["previous smoothed"], fields["slowed"] = trend, trend * np.float32(0.5)
    if second is not None and not scene.two_sided:
        older = projected(grids.spread(second.velocity), second.reach)
        fields["older"] = (trend + settled(older)) / np.float32(2)
    unknown_next = np.zeros_like(near)
    if upcoming is not None:
        ahead = scene.scale.field(velocity_of(upcoming))
        unknown_next = np.isnan(ahead[..., 0])
        if not unknown_next[near].all():
            fields["next"] = projected(ahead, scene.damage.picture.order - upcoming.order)
            fields["between"] = (trend + settled(fields["next"])) / np.float32(2)
    return fields, (unknown_before, unknown_next)


def _from_flow(first: Anchor, second: Anchor, two_sided: bool) -> dict[str, Field]:
    from pyconceal.methods.blend.flow import flow_between  # OpenCV takes long to load

    def moved_on(start: Anchor, end: Anchor) -> Field:
        velocity = flow_between(start.luma, end.luma) / np.float32(end.reach - start.reach)
        return projected(velocity, start.reach)

    back = {"flow back": moved_on(second, first)} if two_sided else {}
    return {"flow": moved_on(first, second), **back}


def _previous_motion(scene: Scene, near: Mask) -> tuple[Field, Mask]:
    """How things moved in the nearest picture that spans or precedes this one."""
    first, second = scene.first, scene.second
    source = second if second is not None and scene.two_sided else first
    field = source.velocity
    unknown = np.isnan(field[..., 0])
    if second is not None and unknown[near].mean() > 0.5:
        other = first if source is second else second
        start, wanted = grids.spread(other.velocity), _thinned(unknown & near, scene)
        found = motion.search(
            source.luma, 0, other.luma, other.reach - source.reach, as_bytes(wanted),
            as_bytes(np.zeros_like(near)), np.stack([start, 0 * start]), SEARCH_STRIDE, STIFFNESS,
        )  # fmt: skip
        field = np.where(unknown[..., None], found, field)
    return projected(field, source.reach), unknown


def _thinned(wanted: Mask, scene: Scene) -> Mask:
    """Where only a sample of the holes is analysed, every other row and column will do."""
    if len(scene.sample.cells) < len(scene.sample.owners):
        wanted[1::2] = wanted[:, 1::2] = False
    return wanted


def _received_motion(scene: Scene, trend: Field) -> Field:
    """The coded vectors, and around the hole those of intra blocks too, from their pixels."""
    coded = scene.coded
    wanted = np.isnan(coded[..., 0]) & grow(scene.lost, 2) & ~scene.lost
    if not wanted.any():
        return coded
    starts = np.stack([trend, grids.spread(coded), 0 * trend])
    found = motion.search(
        scene.luma, 0, scene.first.luma, scene.first.reach, as_bytes(wanted),
        as_bytes(scene.lost), starts, SEARCH_STRIDE, STIFFNESS,
    )  # fmt: skip
    return np.where(wanted[..., None], found, coded)


def _corrected(field: Field, received: Field) -> Field:
    """`field` plus the change that the cells around the hole show."""
    return field + settled(grids.spread(received - field))


def _from_rims(scene: Scene, received: Field) -> dict[str, NDArray[np.float32]]:
    """The nearest received vector in each direction, their weighted mean, and the usual one."""
    reach = scene.reach
    places = scene.sample.cells[:, None] + STEPS * reach[..., None]
    nearest = received[places[..., 0], places[..., 1]]
    pull = np.where(reach > 0, 1 / np.maximum(reach, 1), 0).astype(np.float32)
    with np.errstate(invalid="ignore"):
        mean = np.einsum("nsd,ns->nd", np.nan_to_num(nearest), pull) / pull.sum(axis=1)[:, None]
    return {
        "interpolated": mean,
        "above": nearest[:, 0],
        "below": nearest[:, 1],
        "beside": np.where((pull[:, 2] > pull[:, 3])[:, None], nearest[:, 2], nearest[:, 3]),
        "camera": median(received.reshape(-1, 2).compress(~np.isnan(received[..., 0]).ravel(), 0)),
    }
