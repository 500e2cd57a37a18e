import numpy as np
from numpy.typing import NDArray

def to_fields(table: NDArray[np.uint8], stale: NDArray[np.uint8]) -> NDArray[np.float32]: ...
