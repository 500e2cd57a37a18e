import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]
_Plane = NDArray[np.uint8] | NDArray[np.uint16]
SHIFTS: int

def strengths(residual: _Plane, wanted: NDArray[np.uint8]) -> _Floats: ...
def cast(
    tally: _Floats,
    tiles: NDArray[np.int32],
    residual: _Plane,
    corners: _Floats,
    anchor: _Plane,
    sources: _Floats,
    unit: float,
) -> None: ...
def read(scores: _Floats, tiles: NDArray[np.int32], places: _Floats) -> _Floats: ...
