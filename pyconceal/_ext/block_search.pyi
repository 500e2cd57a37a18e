from pyconceal.model.frame import Field, Mask, Plane

def neighbours(
    luma: Plane, reference: Plane, lost: Mask, field: Field, prior: Field, bit_depth: int
) -> None: ...
def residual_share(
    luma: Plane, reference: Plane, lost: Mask, prior: Field, bit_depth: int, samples: int
) -> float: ...
