"""What a picture's slice data says of rubbish in it, as evidence for a detector."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pyconceal._ext import h264_slices
from pyconceal.codecs.h264.coded import H264Picture, Part, Slice
from pyconceal.codecs.h264.decoding.parsed import ParsedPicture, fields_of
from pyconceal.codecs.h264.decoding.parsing import Ending, Extent, address_count, parse_part
from pyconceal.model.audit import Audit, Integrity

INTRA, SKIP = 1, 16
"""Flags in the parser's macroblock types."""
FAULTS = {
    Ending.RUNS_OUT: Integrity.RUNS_OUT,
    Ending.BREAKS: Integrity.BREAKS,
    Ending.LEAVES_DATA: Integrity.LEAVES_DATA,
    Ending.OVERRUNS: Integrity.OVERRUNS,
}


def integrity_of(own: ParsedPicture, neighbours: Sequence[ParsedPicture]) -> list[list[Integrity]]:
    """For each slice of each part. `neighbours` show what is merely the encoder's habit."""
    layouts = {_starts(extents) for other in neighbours if other.sound for extents in other.extents}
    padded = not own.picture.doubted and all(map(_overruns_its_end, neighbours))
    found = []
    for part, extents in zip(own.picture.parts, own.extents, strict=True):
        fixed = next(iter(layouts)) if len(layouts) == 1 else None
        if part.after_loss or (fixed is not None and not _starts(extents) <= fixed):
            fixed = None
        verdicts = [_judge(*pair, fixed) for pair in zip(part.slices, extents, strict=True)]
        cavlc = verdicts and not part.slices[-1].header.pps.cabac
        if padded and cavlc and verdicts[-1] is Integrity.OVERRUNS:
            verdicts[-1] = Integrity.UNPROVEN
        found.append(verdicts)
    return found


def _starts(extents: list[Extent]) -> frozenset[int]:
    return frozenset(extent.start for extent in extents)


def _overruns_its_end(parsed: ParsedPicture) -> bool:
    """Some encoders leave junk after every picture, which under CAVLC looks like rubbish."""
    return any(extents and extents[-1].ending == Ending.OVERRUNS for extents in parsed.extents)


def _judge(piece: Slice, extent: Extent, layout: frozenset[int] | None) -> Integrity:
    """`layout` is where slices start, if that is the same in every picture."""
    ending, cabac = Ending(extent.ending), piece.header.pps.cabac
    if ending is Ending.RUNS_OUT and piece.nal.cut:
        return Integrity.SOUND if cabac and not piece.nal.suspect else Integrity.UNPROVEN
    if ending is not Ending.WELL:
        return FAULTS[ending]
    if cabac:
        return Integrity.SOUND
    odd = layout is not None and extent.stop < extent.limit and extent.stop not in layout
    return Integrity.SHORT if odd else Integrity.UNPROVEN


def audit_of(picture: H264Picture, integrity: list[list[Integrity]]) -> list[Audit]:
    pairs = zip(picture.parts, integrity, strict=True)
    return [_audit(part, verdicts, picture.sei.encoder) for part, verdicts in pairs if verdicts]


def _audit(part: Part, integrity: list[Integrity], encoder: bytes | None) -> Audit:
    sps, addresses = part.sps, address_count(part)
    table = np.zeros((sps.macroblocks >> part.key.field, h264_slices.FACT_COUNT), np.int32)
    extents = parse_part(part, encoder, facts=table)
    places = np.concatenate([np.arange(extent.start, extent.stop) for extent in extents])
    facts = table.reshape(addresses, -1, h264_slices.FACT_COUNT)[places].transpose(2, 1, 0)
    bits, coefficients, luma, chroma, vectors = facts[2:].sum(axis=1, dtype=np.int32)
    pairs = zip(part.slices, extents, strict=True)
    return Audit(
        fields=fields_of(part),
        rows=sps.macroblocks // addresses,
        integrity=np.array(integrity, np.intp),
        suspect=np.array([piece.nal.suspect for piece in part.slices]),
        slice_qp=np.array([piece.header.qp for piece in part.slices]),
        unread_bytes=np.array([max(0, len(s.nal.data) - 2 - e.position // 8) for s, e in pairs]),
        places=places,
        owner=np.repeat(np.arange(len(extents)), [e.stop - e.start for e in extents]),
        qp=facts[1, -1],
        bits=bits,
        intra=(facts[0] & INTRA).any(axis=0),
        skipped=(facts[0] & SKIP).all(axis=0),
        coefficients=coefficients,
        luma_energy=luma,
        chroma_energy=chroma,
        vector_difference=vectors,
    )
