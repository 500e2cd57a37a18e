from enum import IntEnum

from pyconceal.model.frame import Field, Mask, Plane

class Criterion(IntEnum):
    OUTER = 0
    INNER = 1
    INNER_DIRECTION = 2
    OUTER_DIRECTION = 3
    ADAPTIVE = 4

def recover(
    luma: Plane,
    reference: Plane,
    lost: Mask,
    field: Field,
    prior: Field,
    bit_depth: int,
    criterion: Criterion,
    ring: int,
    radius: int,
    trust: tuple[float, float, float],
    thresholds: tuple[float, float],
) -> None: ...
