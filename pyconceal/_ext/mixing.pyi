from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]
_Bytes = NDArray[np.uint8]

def add(into: _Floats, plane: NDArray[Any], extra: _Floats | None, active: _Bytes) -> None: ...
def relit(plane: NDArray[Any], gain: float, offset: float, peak: int) -> NDArray[Any]: ...
def means(
    plane: _Floats, active: _Bytes, times: _Floats | None = None, every_line: bool = False
) -> _Floats: ...
def mix(into: _Floats, terms: list[tuple[_Floats | None, _Floats, _Bytes]]) -> None: ...
