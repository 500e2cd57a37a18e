"""Streams and captures made by others."""

import zlib

import av
import numpy as np
import pytest
import videos
from damaging import concealed, damaged, missing, pushed, wrong

import pyconceal
from pyconceal.model.stream import AccessUnit, Nal
from pyconceal.sources import open_source

CLEAN = [
    "BA_MW", "CVFC1", "LS_SVA", "MIDR", "MPS", "MR1", "MR2", "NRF", "QCIF", "SVA_FM1", "VID",
    "Zhling", "test_cif",
]  # fmt: skip
OTHERS = {
    "captures/sipp": (640, 480, 2037, 1),
    "captures/str0m": (494, 370, 268, 8),
    "captures/linphone_multislice": (640, 480, 21, 0),
    "captures/linphone_only_idr": (1024, 576, 1, 1),
    "captures/membrane": (320, 240, 142, 0),
    "captures/wowza": (240, 160, 930, 0),
    "captures/rtsp_udp": (1280, 720, 178, 0),
    "captures/iptv": (1920, 1080, 81, 2),
    "damaged/iptv": (1920, 1080, 81, 2),
    "damaged/ardrone": (640, 360, 401, 0),
    "damaged/Error_I_P": (352, 288, 6, 5),
}
"""The width, the height, the pictures, and how many of them are damaged."""


def find(shared, start):
    (path,) = (shared / "real").glob(f"{start}*")
    return path


def digest(planes):
    return [(plane.shape, zlib.crc32(plane.tobytes())) for plane in planes]


def stock_digests(path):
    with av.open(str(path)) as container:
        # By default FFmpeg rounds a crop at the left edge down, to keep its rows aligned.
        container.streams.video[0].codec_context.options = {"flags": "+unaligned"}
        return [digest(videos.planes_of(frame)) for frame in container.decode(video=0)]


@pytest.mark.parametrize("name", CLEAN)
def test_a_clean_stream_is_bit_exact(shared, name):
    path = find(shared, f"clean/{name}")
    pictures = pyconceal.pictures(path, jobs=1)
    assert [picture.exact and digest(picture.planes) for picture in pictures] == stock_digests(path)


def test_the_crop_is_the_standards(shared):
    first = next(pyconceal.pictures(find(shared, "clean/CVFC1"), method="copy", jobs=1))
    assert first.planes[0].shape == (168, 300)


@pytest.mark.parametrize("name", OTHERS)
def test_size_length_and_damage(shared, name):
    report = pyconceal.inspect(find(shared, name), jobs=1)
    assert (report.width, report.height, report.pictures, report.damaged) == OTHERS[name]


@pytest.mark.parametrize(("name", "gone"), [("IDR", [0, 1, 2]), ("P", [1])])
def test_lost_pictures_come_back_close_to_the_clean_stream(shared, name, gone):
    truth = videos.stock_decode(find(shared, "clean/BA_MW"))
    pictures = concealed(find(shared, f"damaged/BA_MW_D_{name}_LOST"), "best")
    assert missing(pictures) == gone
    assert wrong(pictures[30:], truth[30:]) == []
    scores = [videos.psnr(p.planes[0], t[0]) for p, t in zip(pictures[:30], truth, strict=False)]
    assert np.mean(scores) > {"IDR": 12, "P": 25}[name]


def test_a_lost_field_a_lost_frame_and_a_cut_in_a_broadcast(shared):
    with open_source(find(shared, "damaged/iptv")) as source:
        nals = [nal for unit in source if isinstance(unit, AccessUnit) for nal in unit.nals]
    nals = nals[next(at for at, nal in enumerate(nals) if nal.data[0] & 31 == 7) :]
    fields = [at for at, nal in enumerate(nals) if nal.data[0] & 31 in (1, 5)]
    clean = pushed([AccessUnit(tuple(nals[: fields[22]]))])
    nals[fields[8]] = Nal(nals[fields[8]].data[: len(nals[fields[8]].data) // 2], cut=True)
    gone = {fields[number] for number in (5, 16, 17)}
    kept = tuple(nal for at, nal in enumerate(nals[: fields[22]]) if at not in gone)
    pictures = pushed([AccessUnit(kept)])
    assert damaged(clean) == []
    assert pictures[0].format.field_order == "top"
    assert wrong(pictures, [picture.planes for picture in clean]) == damaged(pictures)
    field, cut, frame = (pictures[index] for index in damaged(pictures))
    assert np.array_equal(field.planes[0][::2], clean[field.index].planes[0][::2])
    assert 0.3 < cut.lost.mean() < 0.7
    assert not cut.lost[:8].any()
    assert missing(pictures) == [frame.index]
