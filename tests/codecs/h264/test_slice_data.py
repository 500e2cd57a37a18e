"""The parser of slice data agrees with FFmpeg, and survives any bytes."""

import os
import random
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import videos
from damaging import KINDS, encoded, steps_of, stock, timed

from pyconceal.codecs.h264.decoding.audit import audit_of, integrity_of
from pyconceal.codecs.h264.decoding.context import Context
from pyconceal.codecs.h264.decoding.motion import MotionTables
from pyconceal.codecs.h264.decoding.parsed import ParsedPicture
from pyconceal.ffmpeg.buffers import planes_of

SEEDS = int(os.environ.get("PYCONCEAL_HOSTILE_SEEDS", 20))
"""benchmarks/sanitize.py asks for more."""


@cache
def woven(extra):
    """Fields that differ in the top half alone, so that MBAFF has both kinds of pair."""
    frames = [frame.copy() for frame in videos.clip(14, 192, 192, pan=(3, 1))]
    for frame, later in zip(frames, frames[3:], strict=False):
        frame[1:128:2, 40:150] = later[1:128:2, 40:150]
    return videos.encode(frames[:10], videos.MBAFF + ":partitions=all" + extra)


def exported(context, picture):
    ticket = context.send_picture(picture, (part.units() for part in picture.parts))
    return context.take(ticket).side_data


@pytest.mark.parametrize("kind", KINDS)
def test_every_slice_ends_on_its_last_bit(kind):
    assert all(ParsedPicture.of(step.coded).sound for step in steps_of(encoded(kind)))


@pytest.mark.parametrize(
    "extra", ["", ":cabac=0", ":crf=4", ":crf=40", ":crf=40:cabac=0", ":constrained-intra=1"]
)
def test_so_it_does_where_frame_and_field_pairs_meet(extra):
    assert all(ParsedPicture.of(step.coded).sound for step in steps_of(woven(extra)))


@pytest.mark.parametrize("kind", ["baseline", "high-pyramid", "high-cavlc", "many-references"])
def test_vectors_are_ffmpegs(kind):
    context, tables, compared = Context(export_side_data="mvs"), MotionTables(), 0
    for step in steps_of(encoded(kind)):
        motion = tables.follow(step).read(np.zeros((6, 8), bool))
        for v in exported(context, step.coded).get("MOTION_VECTORS") or ():
            own = motion.vectors[int(v.source > 0), (v.dst_y - v.h // 2) // 8]
            found = np.nan_to_num(own[(v.dst_x - v.w // 2) // 8]) * 4
            assert found.tolist() == [v.motion_x, v.motion_y]
            compared += 1
    assert compared > 1000


@pytest.mark.parametrize("kind", ["high-pyramid", "many-references", "open-groups"])
@pytest.mark.parametrize("direct", ["spatial", "temporal"])
def test_each_vector_names_the_picture_that_it_points_to(kind, direct):
    """The scene pans steadily, so a vector over its reference's distance is always the same."""
    tables, speeds = MotionTables(), []
    for step in steps_of(encoded(kind, f":direct={direct}")):
        table = tables.follow(step)
        motion = table.read(np.zeros((6, 8), bool))
        for side, orders in enumerate(table.reference_orders):
            for index, order in enumerate(orders):
                across = motion.vectors[side, 8:, 2:-2, 0][motion.sources[side, 8:, 2:-2] == index]
                speeds += [np.median(across) / (step.order - order) for _ in across]
    assert len(speeds) > 1000
    assert np.mean(np.abs(np.array(speeds) - 1.5) < 0.3) > 0.99


def test_quantisers_are_ffmpegs():
    context = Context(export_side_data="venc_params")
    for step in steps_of(encoded("high-pyramid", ":aq-strength=2", 5)):
        (audit,) = audit_of(step.coded, integrity_of(ParsedPicture.of(step.coded), []))
        expected = exported(context, step.coded)["VIDEO_ENC_PARAMS"].qp_map()
        assert audit.qp.tolist() == expected.ravel().tolist()


@pytest.mark.parametrize("kind", ["baseline", "main-cabac", "mbaff", "mbaff-cavlc", "lossless"])
def test_a_cut_slice_is_ended_validly(kind):
    units = encoded(kind, ":no-deblock=1:bframes=0", 2)
    truth, size = stock(units)[1][0], len(units[1].slices[0])
    for length in range(size // 3, size, size // 20):
        first, cut = steps_of([units[0], timed(units[1], (0, length))])
        parsed, context = ParsedPicture.of(cut.coded), Context(err_detect="aggressive+explode")
        context.decode(first.coded.nals)
        (nals,) = parsed.packets(fill=False)
        kept = ~parsed.lost_fields()[0].repeat(16, axis=0).repeat(16, axis=1)
        assert np.array_equal(planes_of(context.decode(nals))[0][kept], truth[kept])
        assert context.failures == 0
        _, again = steps_of([units[0], replace(units[1], nals=tuple(nals))])
        ((extent,),) = ParsedPicture.of(again.coded).extents
        assert (extent.ending, extent.stop) == (0, parsed.extents[0][0].stop)


@pytest.mark.parametrize("seed", range(max(1, SEEDS // 10)))
@pytest.mark.parametrize("kind", [*KINDS, "woven"])
def test_noise_stays_inside_each_slices_place(kind, seed):
    rng, tables = random.Random(f"{kind} {seed}"), MotionTables()

    def noisy(nal):
        fill = rng.choice([rng.randbytes, lambda count: b"\xff" * count, lambda _: b""])
        at = rng.randrange(min(12, len(nal)), len(nal) + 1)
        return nal[:at] + fill(rng.randrange(300))

    units = [
        replace(unit, nals=tuple(noisy(n) if n in unit.slices else n for n in unit.nals))
        for unit in (woven(":direct=temporal") if kind == "woven" else encoded(kind))
    ]
    parsed = [table.parse() for table in map(tables.follow, steps_of(units)) if table]
    for each in parsed:
        assert all(map(list, each.packets(fill=True)))
        audit_of(each.picture, integrity_of(each, []))
    extents = [extent for each in parsed for extent in each.extents[0]]
    assert all(extent.start <= extent.stop <= extent.limit for extent in extents)
    assert sum(bool(extent.ending) for extent in extents) > len(extents) / 2
