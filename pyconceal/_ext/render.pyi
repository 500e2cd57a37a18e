from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]
_Bytes = NDArray[np.uint8]

def paint(
    plane: NDArray[Any],
    anchors: list[NDArray[Any]],
    lost: _Bytes,
    top: int,
    bottom: int,
    places: NDArray[np.int32],
    terms: _Floats,
    flat: _Floats,
    scale: _Floats,
    seam: _Floats,
    margin: int,
    peak: int,
    taps: int,
) -> None: ...
