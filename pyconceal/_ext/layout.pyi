import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]

def distances(guesses: _Floats, marks: NDArray[np.int32], unit: float) -> _Floats: ...
def overreach(
    guesses: _Floats, places: _Floats, reaches: _Floats, low: _Floats, high: _Floats
) -> _Floats: ...
