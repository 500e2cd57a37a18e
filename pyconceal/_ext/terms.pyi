import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]

def condense(
    guesses: _Floats,
    weights: _Floats,
    shares: _Floats,
    reaches: _Floats,
    most: int,
    tolerance: float,
) -> _Floats: ...
