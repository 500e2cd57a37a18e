import numpy as np
from numpy.typing import NDArray

def to_fields(table: NDArray[np.uint8], rows: int, columns: int) -> NDArray[np.float32]: ...
