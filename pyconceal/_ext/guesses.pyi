from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]
_Bytes = NDArray[np.uint8]

def measure(
    picture: _Bytes,
    first: _Bytes,
    reach_first: float,
    second: _Bytes | None,
    reach_second: float,
    cells: NDArray[np.int32],
    reach: NDArray[np.int32],
    guesses: _Floats,
    shares: _Floats,
    keep_blocks: bool,
) -> tuple[_Floats, _Floats, _Floats]: ...
def levels(plane: NDArray[Any], height: int, width: int, wanted: _Bytes) -> _Floats: ...
