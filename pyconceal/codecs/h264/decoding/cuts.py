"""Find where the truth ends in a slice that lost its tail.

FFmpeg decodes a few blocks of rubbish past the cut. Decoded twice with different bytes appended,
the slice gives the same blocks for as long as they rest on received bits alone.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyconceal._ext import marks
from pyconceal.codecs.h264.coded import Part
from pyconceal.codecs.h264.decoding import addresses
from pyconceal.codecs.h264.decoding.probe import Probe, Probed, only

TAILS = (b"\0\x40" + b"\0\x01" * 8, b"\xff" * 16)
"""All but the two ends of the arithmetic decoder's range, with no start code in either."""
STOP = b"\x80"
"""Appended for the real decoding, or the slice's last set bit would be taken for its end."""


@dataclass(frozen=True)
class Cuts:
    """What the cut slices of one part cost."""

    lost: NDArray[np.bool_]
    """For each frame macroblock."""
    salvaged: NDArray[np.bool_]
    """Lost macroblocks whose vectors came before the cut."""


def add_cuts(
    probe: Probe, parts: tuple[Part, ...], lost: NDArray[np.bool_]
) -> NDArray[np.bool_] | None:
    """Adds to each field's loss map what cuts and lost fields cost. Returns what is salvaged."""
    salvaged = None
    for part in parts:
        if not part.slices:
            lost[addresses.fields_of(part)] = True
        elif any(piece.nal.cut for piece in part.slices):
            cuts = _find_cuts(probe, parts, part)
            if len(parts) == 1:
                salvaged = cuts.salvaged & ~lost[0]
            lost[addresses.fields_of(part)] |= cuts.lost
    return salvaged


def _find_cuts(probe: Probe, parts: tuple[Part, ...], part: Part) -> Cuts:
    spans = addresses.spans(part)
    lost = np.zeros(spans[-1].stop, bool)
    salvaged = np.zeros_like(lost)
    cut = [index for index, piece in enumerate(part.slices) if piece.nal.cut]
    # One slice to a probe: the rubbish after a cut may run into the next slice's blocks.
    for index in cut:
        span, data = spans[index], part.slices[index].nal.data
        one, two = (probe.look(parts, only(parts, part, {index: data + tail})) for tail in TAILS)
        end = span.start
        if one is not None and two is not None:
            unsure, moved = disagreement(one, two, part)
            end += int(np.argmax(np.append((unsure | moved)[span.start : span.stop], True)))
            if end < span.stop and not moved[end] and part.slices[index].header.kind != "I":
                salvaged[end] = True
        lost[end : span.stop] = True
    return Cuts(addresses.to_frame(lost, part), addresses.to_frame(salvaged, part))


def disagreement(
    one: Probed, two: Probed, part: Part
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """By address: where the pixels differ or are missing, and where the vectors differ."""
    rows, columns = one.qp.shape
    unsure = np.logical_or.reduce((one.untouched | two.untouched)[addresses.fields_of(part)])
    for a, b in zip(one.planes, two.planes, strict=True):
        unsure |= marks.differences(a.view(np.uint8), b.view(np.uint8), rows, columns)
    moved = np.logical_or.reduce((one.untouched & two.untouched)[addresses.fields_of(part)])
    for a, b in zip(one.vectors, two.vectors, strict=True):
        a, b = (field.reshape(2 * rows, -1).view(np.uint8) for field in (a, b))
        moved |= marks.differences(a, b, rows, columns)
    return addresses.to_addresses(unsure, part), addresses.to_addresses(moved, part)
