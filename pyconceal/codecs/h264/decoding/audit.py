"""Find the slices that do not end where they should, which is how most bit errors show.

A slice that runs past its place is hidden by the next one, so odd and even slices are probed
apart. One that stops early looks like one whose successor was lost, but for this: it decodes the
same whatever its last bytes are. Under CABAC, one that ran out of data reads on if given more.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyconceal.codecs.h264.coded import H264Picture, Part, Slice
from pyconceal.codecs.h264.decoding import addresses
from pyconceal.codecs.h264.decoding.cuts import STOP, disagreement
from pyconceal.codecs.h264.decoding.probe import Probe, Probed, only
from pyconceal.model.decoded import Audit

TAIL_BYTES = 5
"""Enough that no slice which reads them decodes the same without them."""
ZERO_WORD = b"\0\0\3"
"""Padding that CABAC allows after a slice's end."""
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class PartAudit(Audit):
    """The audit of one frame or field, with the part that it is of."""

    part: Part


def audit(probe: Probe, picture: H264Picture) -> list[PartAudit]:
    found = (_audit(probe, picture.parts, part) for part in picture.parts if part.slices)
    return [each for each in found if each is not None]


def ends_wrongly(probe: Probe, picture: H264Picture, lost_fields: Flags) -> bool:
    """A quick test of the slices before holes, by how far they get with less data or with more."""
    for part in (part for part in picture.parts if part.slices):
        field, spans = int(part.key.bottom), addresses.spans(part)
        lost = addresses.to_addresses(lost_fields[field], part)
        before = {
            index: piece.nal.data
            for index, piece in enumerate(part.slices)
            if lost[spans[index].stop - 1] and _testable(piece, 12)
        }
        trials = [(_shortened, True), (_extended, False)][: 1 + part.slices[0].header.pps.cabac]
        for change, telling in trials if before else ():
            slices = only(picture.parts, part, {i: change(data) for i, data in before.items()})
            if (untouched := probe.untouched(picture.parts, slices)) is not None:
                same = addresses.to_addresses(untouched[field], part) == lost
                if telling in (same[spans[i].start : spans[i].stop].all() for i in before):
                    return True
    return False


def _audit(probe: Probe, parts: tuple[Part, ...], part: Part) -> PartAudit | None:
    spans, count = addresses.spans(part), len(part.slices)
    data = {index: s.nal.data + STOP * s.nal.cut for index, s in enumerate(part.slices)}
    halves = [{i: data[i] for i in range(parity, count, 2)} for parity in range(min(count, 2))]
    results = [probe.look(parts, only(parts, part, half)) for half in halves]
    seen = [probed for probed in results if probed is not None]
    if len(seen) < len(results):
        return None
    touched = [~addresses.to_addresses(s.untouched[int(part.key.bottom)], part) for s in seen]
    owner = np.full(spans[-1].stop, -1)
    overran, unfinished, short = np.zeros((3, count), bool)
    for index, span in enumerate(spans):
        own = touched[index % 2][span.start : span.stop + 1]
        length = int(np.argmin(np.append(own, False)))
        owner[span.start : span.start + min(length, len(span))] = index
        short[index] = length < len(span)
        overran[index] = length > len(span) and not part.slices[index].nal.cut
    # Rubbish often fails at the picture's left edge, where many slices end anyway.
    doubtful = short | [span.stop % part.sps.width_mbs == 0 for span in spans]
    doubtful &= ~overran & [_testable(piece, 2 * TAIL_BYTES) for piece in part.slices]
    for half, probed in zip(halves, seen, strict=True):
        tried = {index: _other_tail(data[index]) for index in half if doubtful[index]}
        unfinished[list(tried)] = _unchanged(probe, parts, part, tried, probed)
        if part.slices[0].header.pps.cabac:
            tried = {index: _extended(data[index]) for index in tried if short[index]}
            unfinished[list(tried)] |= ~_unchanged(probe, parts, part, tried, probed)
    return PartAudit(
        part=part,
        fields=addresses.fields_of(part),
        rows=part.sps.height_mbs * part.sps.width_mbs // len(owner),
        owner=owner,
        overran=overran,
        unfinished=unfinished,
        short=short,
        suspect=np.array([piece.nal.suspect for piece in part.slices]),
        slice_qp=np.array([piece.header.qp for piece in part.slices]),
        slice_bytes=np.array([len(piece.nal.data) for piece in part.slices]),
        qp=tuple(probed.qp - 6 * (part.sps.bit_depth - 8) for probed in seen),
        residuals=tuple(probed.planes for probed in seen),
    )


def _unchanged(
    probe: Probe, parts: tuple[Part, ...], part: Part, tried: Mapping[int, bytes], before: Probed
) -> Flags:
    """Whether each slice, with these bytes for its own, gives the same blocks and no more."""
    after = probe.look(parts, only(parts, part, tried)) if tried else None
    if after is None:
        return np.zeros(len(tried), bool)
    was, now = (
        addresses.to_addresses(s.untouched[int(part.key.bottom)], part) for s in (before, after)
    )
    differs = (was != now) | (np.logical_or(*disagreement(before, after, part)) & ~was)
    spans = addresses.spans(part)
    return np.array([not differs[spans[i].start : spans[i].stop + 1].any() for i in tried])


def _testable(piece: Slice, least_bytes: int) -> bool:
    padded = piece.nal.data.endswith(ZERO_WORD)
    return not (piece.nal.cut or padded) and len(piece.nal.data) > piece.header.size + least_bytes


def _shortened(data: bytes) -> bytes:
    return data[: len(data) - max(8, len(data) // 4)]


def _extended(data: bytes) -> bytes:
    return data + 32 * b"\xa5"


def _other_tail(data: bytes) -> bytes:
    return data[:-TAIL_BYTES] + bytes(byte ^ 0xA5 or 0x10 for byte in data[-TAIL_BYTES:])
