"""Valid H.265 streams with random tools and random content, for all that x265 cannot write.

That is tiles, dependent segments, raw samples, long-term references, reordered lists, parallel
merging and the range extensions. Random bytes are parsed as far as they go, and properly ended.
FFmpeg is the judge of whether they were parsed rightly.
"""

import random
from functools import cache

from h265_videos import Unit

from pyconceal._ext.h265_slices import SOUND, SliceData
from pyconceal.codecs.h26x.bits import escape, nal_unit, se, u, ue
from pyconceal.codecs.h265.coded import Segment
from pyconceal.codecs.h265.syntax.nal import NalType, nal_header
from pyconceal.codecs.h265.syntax.parameter_sets import ParameterSets
from pyconceal.codecs.h265.syntax.slice_header import SliceHeader
from pyconceal.codecs.h265.syntax.tiles import tile_scan
from pyconceal.model.stream import Nal

ORDER = (0, 1, 2, 3, 7, 5, 4, 6, 8, 9)
"""Order counts in decoding order. From 3 on, the first picture is a long-term reference."""


def flags(rng, count):
    return u(rng.getrandbits(count), count)


def sps_for(rng, extended):
    chroma, depth = (rng.randrange(4), rng.choice([0, 2, 4])) if extended else (1, 0)
    ctb = rng.randint(4, 6)
    min_cb = rng.randint(3, min(ctb, 5))
    min_tb = rng.randint(2, min_cb - 1)
    sides = (rng.randrange(2 << ctb, (4 << ctb) + 1, 1 << min_cb) for _ in range(2))
    profile = 4 if extended else 1
    bits = "00000001" + u(profile, 8) + u(1 << 31 - profile, 32) + u(9 << 44, 48) + u(120, 8)
    bits += ue(0) + ue(chroma) + "0" * (chroma == 3) + "".join(map(ue, sides)) + "0" + ue(depth) * 2
    bits += ue(1) + "1" + ue(6) + ue(2) + ue(0) + ue(min_cb - 3) + ue(ctb - min_cb) + ue(min_tb - 2)
    bits += ue(rng.randint(max(ctb - 2, min_tb), min(ctb, 5)) - min_tb)
    bits += (
        ue(rng.randint(0, ctb - min_tb)) + ue(rng.randint(0, ctb - min_tb)) + "0" + flags(rng, 2)
    )
    raw = "1" + u(rng.randrange(8), 4) + u(rng.randrange(8), 4) + ue(min_cb - 3) + ue(0) + "0"
    bits += (raw if chroma else "0") + ue(0) + "1" + ue(0) + "1" + flags(rng, 1) + "0"
    bits += "110000000" + flags(rng, 4) + "000" + flags(rng, 1) + "0" if extended else "0"
    return nal_unit(nal_header(NalType.SPS), bits)


def pps_for(rng, sps, extended):
    depths, skips = sps.log2_ctb - sps.log2_min_cb, flags(rng, 1)
    bits = ue(0) * 2 + "10001" + flags(rng, 1) + "1" + ue(0) * 2 + se(0) + flags(rng, 1) + skips
    bits += rng.choice(["0", "1" + ue(rng.randint(0, depths))]) + se(0) * 2 + "000" + flags(rng, 1)
    uneven = "10" + ue(1) * 2 + "0" + ue(sps.width_ctbs - 2) + ue(0) + "1"
    bits += rng.choice(["00", "01", "10" + ue(1) * 2 + "11", uneven]) + "100" + "1"
    bits += ue(rng.randint(0, sps.log2_ctb - 2)) + "0"
    if not extended:
        return nal_unit(nal_header(NalType.PPS), bits + "0")
    bits += "110000000" + ue(rng.randrange(4)) * int(skips)
    bits += flags(rng, 1) if sps.chroma_format_idc == 3 else "0"
    offsets = "1" + ue(rng.randint(0, depths)) + ue(5) + (se(2) + se(-3)) * 6
    bits += rng.choice(["0", offsets]) + ue(0) * 2
    return nal_unit(nal_header(NalType.PPS), bits)


def slice_fields(rng, sps, pps, count, earlier):
    """What an independent segment has between its address and its entry points."""
    kind = rng.choice([0, 0, 1, 1, 2]) if count else 2
    bits, long_term = "0" + ue(kind), count >= 3
    kept = [other for other in earlier if other or not long_term][-4:]
    if count:
        sides = sorted(o for o in kept if o < count)[::-1], sorted(o for o in kept if o > count)
        bits += u(count, 5) + "0" + ue(len(sides[0])) + ue(len(sides[1]))
        for side in sides:
            bits += "".join(
                ue(abs(a - b) - 1) + "1" for a, b in zip([count, *side], side, strict=False)
            )
        bits += ue(long_term) + (u(0, 5) + "10") * long_term + "1"
    bits += flags(rng, 1 + (sps.chroma_format_idc > 0)) * sps.sample_adaptive_offset
    if kind != 2:
        total, lengths = len(kept) + long_term, [rng.randint(1, 4) for _ in range(2 - kind)]
        bits += "1" + "".join(ue(length - 1) for length in lengths)
        for length in lengths * (total > 1):
            # The first entries stay, as all slices must take their temporal candidates from one.
            entries = [0, *(rng.randrange(total) for _ in range(length - 1))]
            bits += "1" + "".join(u(entry, (total - 1).bit_length()) for entry in entries)
        from_future = kind == 0 and not sides[1] and rng.random() < 0.5
        bits += flags(rng, 2 - kind) + u(not from_future, 1 - kind)
        bits += ue(0) * (lengths[from_future] > 1) + ue(rng.randrange(5))
    return bits + se(rng.randint(-8, 8)) + flags(rng, 1) * (pps.chroma_qp_offsets > 0) + "1"


def picture(rng, sets, count, earlier):
    sps, pps = sets.find(0)
    scan, segments, rank, slice_start = tile_scan(pps), [], 0, 0
    while rank < sps.ctbs:
        begun = max(start for start in scan.substreams if start <= rank)
        may_go_on = rank > begun or slice_start in scan.substreams
        must_go_on = pps.tiles and slice_start < begun < rank
        dependent = bool(rank) and (must_go_on or (may_go_on and rng.random() < 0.7))
        bits = u(not rank, 1) + "0" * (not count) + ue(0)
        if rank:
            bits += u(dependent, 1) + u(int(scan.addresses[rank]), (sps.ctbs - 1).bit_length())
        bits += "" if dependent else slice_fields(rng, sps, pps, count, earlier)
        kind = NalType.TRAIL_R if count else NalType.IDR_N_LP
        head = nal_unit(nal_header(kind), bits + ue(0) * (pps.tiles or pps.wavefronts))
        header = SliceHeader.parse(head, sets, segments[-1].header if segments else None)
        noise = Segment(Nal(head + escape(rng.randbytes(1 << 2 * sps.log2_ctb))), header)
        data = SliceData(sps, pps, scan, [*segments, noise], True)
        room = min(start for start in (*scan.substreams, sps.ctbs) if start > rank) - rank
        if data.counts[-1] and data.endings[-1] != SOUND:
            data.shorten(len(segments), blocks := rng.randint(1, min(room, data.counts[-1])))
            segments.append(Segment(Nal(head + escape(data.recode(len(segments)))), header))
            rank, slice_start = rank + blocks, slice_start if dependent else rank
    return [segment.nal.data for segment in segments]


@cache
def stream(seed):
    """Access units in decoding order. Odd seeds use the range extensions."""
    rng, sets = random.Random(seed), ParameterSets()
    sets.add(sps_for(rng, seed % 2))
    sets.add(pps_for(rng, sets.sps[0], seed % 2))
    return tuple(
        Unit(count, (*sets.nals * (not count), *picture(rng, sets, count, ORDER[:number])))
        for number, count in enumerate(ORDER)
    )
