"""The weights of the small fitted networks. benchmarks/training makes them."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float32]
Weights: TypeAlias = Mapping[str, Floats]


@cache
def load_weights(name: str) -> Weights:
    with Path(__file__).with_name(f"{name}.npz").open("rb") as file:
        return dict(np.load(file))


def log_size(values: Floats) -> Floats:
    """How networks are told a size. `np.log1p` gives the same, but has no SIMD form."""
    logs: Floats = np.log(values + np.float32(1))
    return logs
