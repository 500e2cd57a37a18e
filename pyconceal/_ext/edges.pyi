from collections.abc import Sequence

from pyconceal.model.frame import Mask, Plane

def interpolate(planes: Sequence[Plane], lost: Mask, least_sides: int, clear: float) -> Mask: ...
