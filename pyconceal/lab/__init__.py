"""Damage video on purpose, and measure how well each method repairs it. See docs/lab.md."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyconceal.lab.channel import Channel
    from pyconceal.lab.clips import Clip
    from pyconceal.lab.damaging import damage
    from pyconceal.lab.losses import GilbertElliott, Trace, Uniform
    from pyconceal.lab.results import Results
    from pyconceal.lab.sweep import bench

__all__ = ["Channel", "Clip", "GilbertElliott", "Results", "Trace", "Uniform", "bench", "damage"]

_MODULES = {
    "Channel": "channel",
    "Clip": "clips",
    "GilbertElliott": "losses",
    "Results": "results",
    "Trace": "losses",
    "Uniform": "losses",
    "bench": "sweep",
    "damage": "damaging",
}
"""Loaded on first use, so that `--help` and `pyconceal damage` do not wait for OpenCV."""


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
