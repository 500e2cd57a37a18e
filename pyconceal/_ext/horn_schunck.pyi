from pyconceal.model.frame import Field, Mask, Plane

def neighbours(
    luma: Plane,
    reference: Plane,
    lost: Mask,
    field: Field,
    start: Field,
    bit_depth: int,
    alpha: float,
    iterations: int,
) -> None: ...
