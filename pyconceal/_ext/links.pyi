from typing import Any

import numpy as np
from numpy.typing import NDArray

def resolve(
    luma: NDArray[Any],
    references: tuple[list[NDArray[Any]], ...],
    distances: NDArray[np.float32],
    vectors: NDArray[np.float32],
    interlaced: bool,
    good_enough: float,
) -> tuple[NDArray[np.int8], NDArray[np.float32]]: ...
def velocity_from(
    vectors: NDArray[np.float32], sources: NDArray[np.int8], distances: NDArray[np.float32]
) -> NDArray[np.float32]: ...
