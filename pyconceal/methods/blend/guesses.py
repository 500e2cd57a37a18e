"""Guess the motion of the lost cells, in many ways."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyconceal._ext import grids, motion
from pyconceal.methods.blend.effort import Effort
from pyconceal.methods.blend.motion_fields import SEARCH_STRIDE, STIFFNESS, settled
from pyconceal.methods.blend.other_pictures import from_flow, from_other_pictures
from pyconceal.methods.blend.scale import as_bytes, grow, median
from pyconceal.methods.blend.scene import Scene
from pyconceal.methods.blend.votes import Poll, take_poll
from pyconceal.model.frame import Field

NAMES = (
    "still", "interpolated", "spread", "above", "below", "beside", "camera",
    "previous", "previous smoothed", "previous corrected", "slowed", "older", "accelerated",
    "matched", "shaken",
    "next", "next smoothed", "next corrected",
    "between", "between corrected", "between sharp", "curved",
    "flow", "flow back", "flow corrected", "flow between",
    "past only", "future only", "averaged",
    "voted near", "voted wide", "voted overall",
)  # fmt: skip
CORRECTED = {
    "previous corrected": "previous smoothed",
    "next corrected": "next smoothed",
    "between corrected": "between",
    "flow corrected": "flow",
}
"""Guesses that add to another the change that the cells around the hole show."""
RIVALS = ("previous corrected", "next corrected", "previous", "next", "spread", "older")
"""Guesses whose distance from the likeliest says how far off that may be."""
STEPS = np.array([(-1, 0), (1, 0), (0, -1), (0, 1)])


@dataclass(frozen=True)
class Guesses:
    """The candidate motions of the sampled cells."""

    names: tuple[str, ...]
    """Those of NAMES that could be made."""
    velocities: NDArray[np.float32]
    """By sampled cell and guess. NaN where a guess cannot be made."""
    shares: NDArray[np.float32]
    """For each guess, the part of its prediction that comes from the first anchor."""
    context: NDArray[np.float32]
    """By sampled cell: signs of how far the guesses can be trusted."""
    poll: Poll | None


def guess(scene: Scene, effort: Effort) -> Guesses:
    lost, first, second, sample = scene.lost, scene.first, scene.second, scene.sample
    fields, unknown = from_other_pictures(scene)
    trend = fields["previous smoothed"]
    # Without B pictures the coded vectors span one frame period, and are as good as the flow.
    if effort.flow and second is not None and (scene.two_sided or first.reach > 1):
        fields |= from_flow(first, second, scene.two_sided)
        if "next" in fields:
            fields["flow between"] = (fields["flow"] + fields["next smoothed"]) / np.float32(2)
    chosen: dict[str, NDArray[np.float32]] = {}
    likeliest = fields.get("between", trend)
    if lost.all():
        chosen["camera"] = median(likeliest.reshape(-1, 2))
    else:
        received = _received_motion(scene, trend)
        chosen = _from_rims(scene, received)
        chosen["shaken"] = sample.pick(likeliest) + _usual(received - likeliest)
        fields["spread"] = settled(grids.spread(received))
        for name, source in CORRECTED.items():
            if source in fields:
                fields[name] = _corrected(fields[source], received)
        likeliest = fields.get("between corrected", fields["previous corrected"])
    if second is not None:
        others = ("previous", "still" if lost.all() else "spread", "flow", "flow back")
        starts = np.stack([likeliest, *(fields[name] for name in others if name in fields)])
        wanted = np.zeros(lost.shape, np.uint8)
        wanted[sample.cells[:, 0], sample.cells[:, 1]] = 1
        fields["matched"] = motion.search(
            first.luma, first.reach, second.luma, second.reach,
            wanted, 0 * wanted, starts, 2 * scene.two_sided, STIFFNESS,
        )  # fmt: skip
    usual_share, shares = 1.0, {"past only": 1.0, "future only": 0.0, "averaged": 0.4}
    if second is not None and scene.two_sided:
        usual_share = second.reach / (second.reach - first.reach)
        usual = fields.get("previous corrected", trend)
        fields["past only"] = fields.get("flow corrected", fields.get("flow", usual))
        fields["future only"] = fields.get("flow back", usual) if lost.all() else usual
    elif second is not None:
        fields["averaged"] = likeliest
    chosen |= {name: sample.pick(field) for name, field in fields.items()}
    poll = take_poll(scene, likeliest, [fields[n] for n in RIVALS if n in fields], effort)
    chosen |= poll.guesses() if poll else {}
    names = tuple(name for name in NAMES if name in chosen)
    velocities = np.empty((len(sample.cells), len(names), 2), np.float32)
    for index, name in enumerate(names):
        velocities[:, index] = chosen[name]
    signs = [*unknown, np.isnan(scene.coded[..., 0]) & ~lost, scene.scale.lost(first.frame)]
    context = sample.pick(grids.blur(np.stack(signs, axis=-1).astype(np.float32), 2))
    first_shares = np.array([shares.get(name, usual_share) for name in names], np.float32)
    return Guesses(names, velocities, first_shares, context, poll)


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
        "camera": _usual(received),
    }


def _usual(field: Field) -> NDArray[np.float32]:
    """The median of the known vectors."""
    return median(field.reshape(-1, 2).compress(~np.isnan(field[..., 0]).ravel(), 0))
