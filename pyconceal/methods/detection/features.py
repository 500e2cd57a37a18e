"""The features by which the fitted detector judges each decoded macroblock."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyconceal._ext import carry, grids, mixing
from pyconceal.methods.blend.motion_fields import projected, settled
from pyconceal.methods.blend.scale import median
from pyconceal.methods.papers.joo import boundary_powers
from pyconceal.methods.velocity import links_of, velocity_of
from pyconceal.methods.weights import Floats, log_size
from pyconceal.model.audit import Audit, Integrity
from pyconceal.model.frame import Field, Frame, Plane

SIDES = ("top", "left", "bottom", "right")
CONTEXT = ("", "above", "below", "usual")
FEATURES = (
    *(
        f"{plane} {what} {side}"
        for plane in ("luma", "chroma")
        for side in SIDES
        for what in ("step across", "steps beside")
    ),
    *(f"{plane} change: step across {side}" for plane in ("luma", "chroma") for side in SIDES),
    *(
        f"{measure} {where}".strip()
        for measure in (
            "luma change", "chroma change", "vector off course", "vector jump up",
            "vector jump down", "bits", "coefficients", "luma residual", "chroma residual",
            "vector difference", "intra", "skipped",
        )
        for where in CONTEXT
    ),
    "QP step", "share of QP steps", "QP above usual", "QP below usual", "spread of QP",
    "QP against the cell above", "slice QP off usual", "cells before", "cells after", "bits after",
    "bytes unread", "QP", *(f"slice is {each.name.lower()}" for each in Integrity), "last slice",
    "I picture", "B picture", "no previous picture", "fields",
)  # fmt: skip


def describe(picture: Frame, previous: Frame | None, audit: Audit) -> Floats:
    """For each cell of `audit`, the `FEATURES`."""
    expected = expected_motion(picture, previous)
    change = change_since(picture, previous, expected)
    step = np.exp2((audit.qp - 4) / 6)
    counts = [
        audit.bits,
        audit.coefficients,
        audit.luma_energy * step**2 / 256,
        audit.chroma_energy * step**2 / 128,
        audit.vector_difference,
    ]
    measures = [
        *_energies(picture, change),
        *_vector_jumps(picture, previous, expected),
        *(_laid_out(picture, audit, values) for values in counts),
    ]
    modes = [3 * _laid_out(picture, audit, flags) for flags in (audit.intra, audit.skipped)]
    sizes = [
        *_seams(picture, picture.planes),
        *_seams(picture, change)[::2],
        *_in_context(picture, measures),
    ]
    maps = np.stack([*log_size(np.stack(sizes)), *_in_context(picture, modes)])
    cells = maps.reshape(len(maps), -1, audit.rows, maps.shape[2]).max(axis=2)
    flags = [picture.kind == "I", picture.kind == "B", previous is None, audit.rows > 1]
    return np.column_stack(
        [
            cells.reshape(len(cells), -1)[:, audit.places].T,
            *_of_slices(audit, picture.lost.shape[1]),
            *(np.full(len(audit.places), flag) for flag in flags),
        ]
    ).astype(np.float32)


def expected_motion(picture: Frame, previous: Frame | None) -> Field:
    """The shift to `previous`, had things gone on moving as they did."""
    if previous is None:
        return np.zeros_like(picture.blank_field())
    reach = np.float32(picture.order - previous.order)
    velocity = np.ascontiguousarray(velocity_of(previous)).clip(-4096, 4096)
    return settled(projected(velocity, float(reach))) * reach


def change_since(picture: Frame, previous: Frame | None, shifts: Field) -> tuple[Floats, ...]:
    """The picture less `previous`, moved. Zero where it is lost, or if there is none."""
    known, change = (~picture.lost_blocks()).view(np.uint8), []
    for index, plane in enumerate(picture.planes):
        if previous is None:
            change.append(np.zeros(plane.shape, np.float32))
        else:
            before = carry.moved(previous.planes[index], shifts, known)
            change.append(carry.moved(plane, 0 * shifts, known, less=before))
    return tuple(change)


def _seams(picture: Frame, planes: tuple[Plane, ...]) -> list[Floats]:
    """For luma, then chroma, on each of four sides: the step across it, and the steps beside it."""
    known = ~picture.lost
    joined = np.zeros((2, *known.shape), bool)
    joined[0, 1:], joined[1, :, 1:] = known[1:] & known[:-1], known[:, 1:] & known[:, :-1]
    luma, *chroma = (np.stack(boundary_powers(p, known.shape, picture.bit_depth)) for p in planes)
    found: list[Floats] = []
    for powers in (luma, sum(chroma, 0 * luma)):
        top, left = np.where(joined, powers, 0).transpose(1, 0, 2, 3)
        found += [*top, *left, *np.roll(top, -1, axis=1), *np.roll(left, -1, axis=2)]
    return found


def _energies(picture: Frame, planes: tuple[Floats, ...]) -> list[Floats]:
    """The mean square of each macroblock, in luma and in chroma."""
    known = (~picture.lost).view(np.uint8)
    levels = 4 ** (picture.bit_depth - 8)
    luma, *chroma = (mixing.means(p, known, p, every_line=True) / levels for p in planes)
    return [luma, sum(chroma, 0 * luma)]


def _laid_out(picture: Frame, audit: Audit, values: NDArray[Any]) -> Floats:
    """Values for the cells as a map of macroblocks."""
    rows, columns = picture.lost.shape
    grid = np.zeros((rows // audit.rows, columns), np.float32)
    grid.flat[audit.places] = values
    return grid.repeat(audit.rows, axis=0)


def _vector_jumps(picture: Frame, previous: Frame | None, expected: Field) -> list[Floats]:
    """How far the vectors are from the expected ones, and from those two rows above and below."""
    reach = np.float32(picture.order - previous.order if previous else 1)
    shifts = links_of(picture).velocity * reach
    padded = np.pad(grids.spread(shifts), ((2, 2), (0, 0), (0, 0)), mode="reflect")
    gaps = np.nan_to_num(np.abs(shifts - np.stack([expected, padded[:-4], padded[4:]])))
    return [_per_macroblock(4 * (gap[..., 0] + gap[..., 1])) for gap in gaps]


def _per_macroblock(blocks: Floats) -> Floats:
    return grids.halve(blocks[..., None])[..., 0]


def _in_context(picture: Frame, measures: list[Floats]) -> list[Floats]:
    """Each measure, the same a row above and below, and its usual value in the picture."""
    found: list[Floats] = []
    for grid in measures:
        usual = np.full_like(grid, median(grid[~picture.lost]))
        padded = np.pad(np.where(picture.lost, usual, grid), ((1, 1), (0, 0)), mode="reflect")
        found += [grid, padded[:-2], padded[2:], usual]
    return found


def _of_slices(audit: Audit, columns: int) -> list[Floats]:
    """Each cell's QP, its place in its slice, and how that slice ended."""
    owner, place, qp = audit.owner, np.arange(len(audit.owner)), audit.qp
    first, past = (np.searchsorted(owner, owner, side) for side in ("left", "right"))
    step = qp - np.where(place == first, audit.slice_qp[owner], np.roll(qp, 1))
    off, bits = qp - np.median(qp), np.cumsum(audit.bits)
    sizes = [
        np.abs(step),
        np.full(len(qp), 8 * np.mean(step != 0)),
        np.maximum(off, 0),
        np.maximum(-off, 0),
        np.full(len(qp), np.median(np.abs(off))),
        np.abs(qp - qp[np.maximum(place - columns, 0)]),
        np.abs(audit.slice_qp - np.median(qp))[owner],
        place - first,
        past - 1 - place,
        (bits[past - 1] - bits) / 16,
        audit.unread_bytes[owner] / 16,
    ]
    return [
        *log_size(np.array(sizes, np.float32)),
        (qp / 12).astype(np.float32),
        *(np.float32(3) * (audit.integrity[owner] == each) for each in Integrity),
        np.float32(3) * (owner == len(audit.integrity) - 1),
    ]
