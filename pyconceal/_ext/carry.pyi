from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]
_Bytes = NDArray[np.uint8]

def inherit(
    earlier: list[list[_Floats | None]],
    sources: NDArray[np.int8],
    vectors: _Floats,
    lost: _Bytes,
    side: float,
    leak: float,
) -> _Floats: ...
def moved(
    source: NDArray[Any],
    vectors: _Floats,
    active: _Bytes,
    less: _Floats | None = None,
    into: _Floats | None = None,
) -> _Floats: ...
def correct_between(
    plane: NDArray[Any],
    sources: list[_Floats | None],
    vectors: _Floats,
    reaches: _Floats,
    weights: _Floats,
    active: _Bytes,
    peak: int,
) -> None: ...
def correct(plane: NDArray[Any], correction: _Floats, active: _Bytes, peak: int) -> None: ...
