from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]
_Bytes = NDArray[np.uint8]

def inherit(
    earlier: _Floats, slots: NDArray[np.int8], vectors: _Floats, lost: _Bytes, leak: float
) -> _Floats: ...
def add_warped(
    target: _Floats, source: NDArray[Any], vectors: _Floats, weight: float, active: _Bytes
) -> None: ...
def corrected_between(
    plane: NDArray[Any],
    sources: list[_Floats | None],
    vectors: _Floats,
    reaches: _Floats,
    weights: _Floats,
    active: _Bytes,
    peak: int,
) -> NDArray[Any]: ...
def energy(plane: _Floats, active: _Bytes) -> _Floats: ...
def add_scaled(target: _Floats, source: _Floats, gains: _Floats, active: _Bytes) -> None: ...
def corrected(plane: NDArray[Any], correction: _Floats, peak: int) -> NDArray[Any]: ...
