"""The order in which coding tree blocks are coded: tile by tile, and in rows in each (6.5.1)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pyconceal.codecs.h265.syntax.pps import Pps


@dataclass(frozen=True, slots=True)
class TileScan:
    """A block's address counts in raster order, and its rank in coding order."""

    addresses: NDArray[np.int32]
    """By rank."""
    ranks: tuple[int, ...]
    """By address."""
    tiles: NDArray[np.int32]
    """The number of each block's tile, by address."""
    substreams: tuple[int, ...]
    """The ranks at which the arithmetic coder starts anew: each tile, or each row of wavefronts."""


def tile_scan(pps: Pps) -> TileScan:
    return _scan(pps.tile_columns, pps.tile_rows, pps.wavefronts)


@lru_cache(maxsize=8)
def _scan(columns: tuple[int, ...], rows: tuple[int, ...], wavefronts: bool) -> TileScan:
    grid = np.arange(rows[-1] * columns[-1], dtype=np.int32).reshape(rows[-1], -1)
    parts = [grid[a:b, c:d] for a, b in pairwise(rows) for c, d in pairwise(columns)]
    addresses = np.concatenate([part.ravel() for part in parts])
    ranks = np.argsort(addresses)
    tiles = np.repeat(np.arange(len(parts), dtype=np.int32), [part.size for part in parts])[ranks]
    starts = np.concatenate([part[: None if wavefronts else 1, 0] for part in parts])
    return TileScan(addresses, tuple(ranks.tolist()), tiles, tuple(ranks[starts].tolist()))
