"""Guesses at a hole's motion from the pictures before and after it."""

from __future__ import annotations

import numpy as np

from pyconceal._ext import grids, motion
from pyconceal.methods.blend.motion_fields import SEARCH_STRIDE, STIFFNESS, projected, settled
from pyconceal.methods.blend.scale import as_bytes, grow
from pyconceal.methods.blend.scene import Anchor, Scene
from pyconceal.methods.velocity import velocity_of
from pyconceal.model.frame import Field, Mask


def from_other_pictures(scene: Scene) -> tuple[dict[str, Field], tuple[Mask, Mask]]:
    """Guesses by name, and where the pictures before and after have no vectors."""
    near, second, upcoming = grow(scene.lost, 3), scene.second, scene.damage.upcoming
    before, unknown_before = _previous_motion(scene, near)
    trend = settled(before)
    fields: dict[str, Field] = {"still": np.zeros_like(trend), "previous": before}
    fields["previous smoothed"], fields["slowed"] = trend, trend * np.float32(0.5)
    if second is not None and not scene.two_sided:
        older = settled(projected(grids.spread(second.velocity), second.reach))
        fields["older"] = (trend + older) / np.float32(2)
        fields["accelerated"] = trend + grids.blur(trend - older, 6)
    unknown_next = np.zeros_like(near)
    if upcoming is not None:
        ahead = scene.scale.field(velocity_of(upcoming))
        unknown_next = np.isnan(ahead[..., 0])
        if not unknown_next[near].all():
            fields |= _from_next(scene, fields, ahead, upcoming.order - scene.damage.picture.order)
    return fields, (unknown_before, unknown_next)


def _from_next(scene: Scene, past: dict[str, Field], ahead: Field, wait: float) -> dict[str, Field]:
    """`ahead` is the motion of the picture that is shown `wait` frame periods later."""
    sharp = projected(ahead, -wait)
    smooth, trend = settled(sharp), past["previous smoothed"]
    # In a burst, the nearer picture says more.
    share = np.float32(1 / (1 + wait / scene.first.reach) if wait > scene.first.reach > 0 else 0.5)
    fields = {"next": sharp, "next smoothed": smooth, "between": trend + share * (smooth - trend)}
    fields["between sharp"] = past["previous"] + share * (sharp - past["previous"])
    if "accelerated" in past:
        bend = past["accelerated"] - trend - grids.blur(smooth - trend, 6) / np.float32(2)
        fields["curved"] = fields["between"] + bend / np.float32(2)
    return fields


def from_flow(first: Anchor, second: Anchor, two_sided: bool) -> dict[str, Field]:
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
