from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]
_Bytes = NDArray[np.uint8]

def shrink(plane: NDArray[Any], factor: int, shift: int) -> _Bytes: ...
def search(
    one: _Bytes,
    reach_one: float,
    two: _Bytes,
    reach_two: float | np.float32,
    wanted: _Bytes,
    avoid: _Bytes,
    starts: _Floats,
    stride: int,
    stiffness: float,
    errors: _Floats | None = None,
) -> _Floats: ...
