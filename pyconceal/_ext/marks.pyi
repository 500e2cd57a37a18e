import numpy as np
from numpy.typing import NDArray

MARKED: int
BLANK: int

def put(luma: NDArray[np.uint8], sample_size: int) -> None: ...
def find(luma: NDArray[np.uint8], sample_size: int) -> NDArray[np.uint8]: ...
def differences(
    a: NDArray[np.uint8], b: NDArray[np.uint8], rows: int, columns: int
) -> NDArray[np.bool_]: ...
