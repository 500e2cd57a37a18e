"""The method for live sources, which adds no delay."""

from __future__ import annotations

from pyconceal.methods.blend.blender import Blender


class Live(Blender):
    """Blends from the past at once. When the next picture arrives it blends again with that one's
    vectors, too late to be shown but in time for everything that predicts from the repair."""

    name = "live"
    foresight: str | None = "after"
