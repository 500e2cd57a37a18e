from collections.abc import Sequence

from pyconceal.model.frame import Field, Mask, Plane

def paint(
    planes: Sequence[Plane],
    references: Sequence[Plane],
    lost: Mask,
    field: Field,
    bit_depth: int,
    interlaced: bool,
    share: float = 1,
) -> None: ...
