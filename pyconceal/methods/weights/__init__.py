"""The weights of the small fitted networks, which benchmarks/training makes.

A file is a NumPy archive. Beside the arrays it holds "about", a JSON text with the version of
this format, the names of the network's input features, and what it was fitted on.
"""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pyconceal.errors import ConcealError

Floats: TypeAlias = NDArray[np.float32]
Weights: TypeAlias = Mapping[str, Floats]
FOLDER = Path(__file__).parent
VERSION = 1


@cache
def load_weights(name: str, features: tuple[str, ...]) -> Weights:
    """The arrays of the network `name`, which must have been fitted to these input features."""
    found = describe_weights(name)
    if found["version"] != VERSION or tuple(found["features"]) != features:
        raise ConcealError(
            f"the weights in {name}.npz were fitted to other features than this code gives; "
            "install pyconceal again, or fit them again"
        )
    with np.load(FOLDER / f"{name}.npz") as archive:
        return {key: archive[key] for key in archive if key != "about"}


def describe_weights(name: str) -> dict[str, Any]:
    """The "version", the "features" and the "provenance" that a file states."""
    with np.load(FOLDER / f"{name}.npz") as archive:
        return dict(json.loads(str(archive["about"])))


def save_weights(
    name: str, weights: Weights, features: Sequence[str], provenance: Mapping[str, object]
) -> None:
    """Replaces the network `name`. `provenance` says what it was fitted on."""
    about = {"version": VERSION, "features": list(features), "provenance": provenance}
    arrays: dict[str, Any] = {**weights, "about": json.dumps(about)}
    np.savez(FOLDER / f"{name}.npz", **arrays)
    load_weights.cache_clear()


def log_size(values: Floats) -> Floats:
    """How networks are told a size. `np.log1p` gives the same, but has no SIMD form."""
    logs: Floats = np.log(values + np.float32(1))
    return logs
