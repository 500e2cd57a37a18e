"""The last check on a job: whether enough of its input could be decoded to call it a repair."""

from __future__ import annotations

import numpy as np

from pyconceal.errors import InputError
from pyconceal.model.picture import Picture

LEAST_DECODED = 0.03
"""The share of the received pictures' macroblocks below which the output is nearly all guess."""
LEAST_DECODED_UNEXPLAINED = 0.12
"""The same where hardly a picture is sound, nor much of any I picture, with no loss to blame."""
TELLING_SHARE = 0.1
"""Of an I picture. Noise fails within a few intra macroblocks, so this much shows true video."""
SOUND_BY_CHANCE = 0.1
"""The share of pictures of noise that may decode to their end."""
ENOUGH_PICTURES = 5
"""To tell that from a stream that is merely short and unlucky."""
GREY_LEVELS, GREY_SHARE = 12, 0.8
"""A picture is still grey if this share of it is within so many 8-bit levels of the middle."""
CAUSES = (
    "it may be encrypted, in a recorder's own format, or paired with another stream's parameter "
    "sets (--sdp, --like), or nearly all of it was lost"
)


class Usefulness:
    """Counts how much of the pictures that pass was decoded and not concealed."""

    def __init__(self) -> None:
        self._received = self._sound = self._after_loss = 0
        self._decoded = self._best_intra = 0.0
        self._keyless: Picture | None = None
        """The latest picture, for as long as none has been intra coded or exact."""
        self._keyed = False

    def add(self, picture: Picture) -> None:
        if picture.missing:
            return
        lost = 0.0 if picture.exact else float(picture.lost.mean())
        self._received += 1
        self._decoded += 1 - lost
        self._sound += not lost
        self._best_intra = max(self._best_intra, (1 - lost) * (picture.kind == "I"))
        self._after_loss += bool(lost and picture._coding and picture._coding.has_gaps)
        self._keyed |= picture.exact or picture.kind == "I"
        self._keyless = None if self._keyed else picture

    def check(self, name: str) -> None:
        """Raises an InputError if next to nothing was decoded."""
        share = self._decoded / max(1, self._received)
        hopeless = self._sound <= SOUND_BY_CHANCE * self._received
        hopeless &= self._best_intra < TELLING_SHARE
        unexplained = self._received >= ENOUGH_PICTURES and hopeless and not self._after_loss
        if share < (LEAST_DECODED_UNEXPLAINED if unexplained else LEAST_DECODED):
            raise InputError(
                f"{name}: next to nothing could be decoded ({share:.0%} of the picture): {CAUSES}"
            )
        if self._keyless is not None and _is_grey(self._keyless):
            raise InputError(
                f"{name}: next to nothing could be decoded: it holds no key picture, so the video "
                "would be grey; it may be too short a piece, or in a recorder's own format"
            )


def _is_grey(picture: Picture) -> bool:
    bits = picture._coding.sps.bit_depth if picture._coding else 8
    levels = picture.planes[0][::4, ::4].astype(np.int32) >> bits - 8
    return bool((np.abs(levels - 128) <= GREY_LEVELS).mean() >= GREY_SHARE)
