import numpy as np
from numpy.typing import NDArray

FACT_COUNT: int

def parse(
    geometry: tuple[int, ...],
    slices: list[tuple[bytes | int, ...]],
    motion: tuple[NDArray[np.int16], NDArray[np.int8]] | None = None,
    colocated: tuple[NDArray[np.int16], NDArray[np.int8]] | None = None,
    temporal: NDArray[np.int16] | None = None,
    facts: NDArray[np.int32] | None = None,
) -> list[tuple[int, int, int, int, int]]: ...
def cabac_filler(
    first: int, count: int, width: int, intra: bool, mbaff: bool, chroma_format: int
) -> bytes: ...
def in_pixels(
    vectors: NDArray[np.int16],
    references: NDArray[np.int8],
    names: NDArray[np.int8],
    stale: NDArray[np.uint8],
) -> tuple[NDArray[np.float32], NDArray[np.int8]]: ...
