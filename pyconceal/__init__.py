"""Error concealment for H.264 and H.265 video damaged in transit."""

from __future__ import annotations

import logging
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pyconceal.errors import ConcealError as ConcealError
    from pyconceal.errors import InputError as InputError
    from pyconceal.errors import OutputError as OutputError
    from pyconceal.jobs.batch import Outcome as Outcome
    from pyconceal.jobs.batch import conceal_many as conceal_many
    from pyconceal.jobs.capture import VideoCapture as VideoCapture
    from pyconceal.jobs.inspection import inspect as inspect
    from pyconceal.jobs.pictures import pictures as pictures
    from pyconceal.jobs.receiver import Receiver as Receiver
    from pyconceal.jobs.single import conceal as conceal
    from pyconceal.methods.protocol import Damage as Damage
    from pyconceal.methods.protocol import Method as Method
    from pyconceal.methods.protocol import Repair as Repair
    from pyconceal.model.picture import Picture as Picture
    from pyconceal.pipeline.report import Report as Report

# Each name is imported on first use, so that the command loads only what it runs.
_MODULES = {
    "ConcealError": "errors",
    "Damage": "methods.protocol",
    "InputError": "errors",
    "Method": "methods.protocol",
    "Outcome": "jobs.batch",
    "OutputError": "errors",
    "Picture": "model.picture",
    "Receiver": "jobs.receiver",
    "Repair": "methods.protocol",
    "Report": "pipeline.report",
    "VideoCapture": "jobs.capture",
    "conceal": "jobs.single",
    "conceal_many": "jobs.batch",
    "inspect": "jobs.inspection",
    "pictures": "jobs.pictures",
}
__all__ = [*_MODULES]

logging.getLogger(__name__).addHandler(logging.NullHandler())


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_MODULES})
