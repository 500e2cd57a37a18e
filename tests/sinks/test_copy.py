"""Copying what is clean, and encoding the rest."""

import base64
import shutil
import subprocess
from dataclasses import replace

import av
import numpy as np
import pytest
import videos
from outputs import (
    assert_every_key_can_be_sought,
    assert_matches,
    decode_strictly,
    losing,
    same,
    units,
)

import pyconceal
from pyconceal.codecs import find_codec
from pyconceal.sinks.coded.chain import start_chain
from pyconceal.sinks.coded.clock import VideoClock
from pyconceal.sinks.coded.copier import Copier

OPEN = videos.HIGH + ":open-gop=1:keyint=10"
KINDS = {
    "baseline": videos.BASELINE,
    "high": videos.HIGH,
    "mbaff": videos.MBAFF,
    "open": OPEN,
    "open-cavlc": OPEN + ":cabac=0:b-pyramid=none",
    "open-mbaff": OPEN + ":tff=1",
}


def repair(tmp_path, stream, suffix=".mp4", **options):
    source, output = videos.write(tmp_path / "in.mp4", stream), tmp_path / f"out{suffix}"
    report = pyconceal.conceal(source, output, method="copy", **options)
    wanted = [picture.planes for picture in pyconceal.pictures(source, method="copy")]
    return report, output, wanted


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".ts", ".264"])
@pytest.mark.parametrize("kind", KINDS)
def test_only_the_damaged_group_is_encoded(tmp_path, kind, suffix):
    report, output, wanted = repair(tmp_path, losing(units(KINDS[kind]), 17), suffix)
    identical = assert_matches(output, wanted, report)
    assert identical[:13] == identical[26:] == [True] * 13
    if suffix != ".264":
        frames = decode_strictly(output)
        times = [time - frames[0][0] for time, _ in frames]
        assert times == pytest.approx(np.arange(39) / 30, abs=0.001)


def test_a_clean_file_is_copied_packet_for_packet(tmp_path):
    source = videos.write(tmp_path / "in.mp4", units(videos.HIGH))
    report = pyconceal.conceal(source, tmp_path / "out.mp4")

    def packets(path):
        with av.open(str(path)) as container:
            found = [packet for packet in container.demux(video=0) if packet.size]
            return [
                (bytes(p), p.pts * p.time_base, p.dts * p.time_base, p.is_keyframe) for p in found
            ]

    assert (report.copied, report.encoded) == (39, 0)
    assert packets(tmp_path / "out.mp4") == packets(source)


@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
@pytest.mark.parametrize("kind", ["high", "open"])
def test_every_key_picture_can_be_sought(tmp_path, kind, suffix):
    _, output, _ = repair(tmp_path, losing(units(KINDS[kind]), 17), suffix)
    assert_every_key_can_be_sought(output)


@pytest.mark.parametrize("params", [videos.BASELINE, videos.HIGH + ":bframes=0"])
def test_openh264_decodes_the_joins_as_ffmpeg_does(tmp_path, params):
    inspector = shutil.which("gst-inspect-1.0")
    if not inspector or subprocess.run([inspector, "--exists", "openh264dec"]).returncode:
        pytest.skip("needs GStreamer with OpenH264")
    _, output, _ = repair(tmp_path, losing(units(params), 17))
    steps = "filesrc location=out.mp4 ! qtdemux ! h264parse ! openh264dec ! filesink location=raw"
    done = subprocess.run(
        ["gst-launch-1.0", "-q", *steps.split()], cwd=tmp_path, capture_output=True
    )
    assert (done.returncode, done.stderr) == (0, b"")
    theirs = np.fromfile(tmp_path / "raw", np.uint8).reshape(-1, 144, 128)[:, :96]
    ours = [planes[0] for _, planes in decode_strictly(output)]
    assert np.array_equal(theirs, ours)


SEEK_AND_LOOK = """
const [data, indexes, done] = arguments, video = document.createElement("video"), found = [];
const next = (name) => new Promise((go) => video.addEventListener(name, go, {once: true}));
video.onerror = () => done(video.error.message);
(async () => {
  Object.assign(video, {src: `data:video/mp4;base64,${data}`, muted: true});
  await next("loadeddata");
  video.playbackRate = 4;
  video.play();
  await next("ended");
  for (const index of indexes) {
    video.currentTime = (index + 0.5) / 30;
    await next("seeked");
    let frame;
    while (Math.round((frame = new VideoFrame(video)).timestamp * 30e-6) != index) {
      frame.close();
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
    const bytes = new Uint8Array(frame.allocationSize());
    await frame.copyTo(bytes);
    const area = frame.visibleRect.width * frame.visibleRect.height;
    frame.close();
    found.push(Array.from(bytes.slice(0, area)));
  }
  done(found);
})().catch((error) => done(String(error)));
"""


@pytest.mark.parametrize("kind", ["high", "open"])
def test_chromium_plays_and_seeks_across_the_joins(tmp_path, kind, chrome):
    """OpenH264 2.3 cannot check B pictures: it gets those of clean streams wrong."""
    _, output, _ = repair(tmp_path, losing(units(KINDS[kind]), 17))
    # Chromium cannot seek into an open group in any file, so those are only played through.
    frames, indexes = decode_strictly(output), [27, 19, 20, 25, 26, 3] + [12, 14] * (kind == "high")
    assert_chromium_shows(chrome, output, frames, indexes)


def assert_chromium_shows(chrome, output, frames, indexes):
    output.with_name("blank.html").touch()
    chrome.get(output.with_name("blank.html").as_uri())
    data = base64.b64encode(output.read_bytes()).decode()
    found = chrome.execute_async_script(SEEK_AND_LOOK, data, indexes)
    assert found == [frames[index][1][0].ravel().tolist() for index in indexes]


@pytest.mark.parametrize("lost", [(), (0, 13)], ids=["copied", "encoded"])
@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
@pytest.mark.parametrize("kind", [".mp4", ".264"])
def test_seeking_back_across_a_change_of_size(tmp_path, kind, suffix, lost, request):
    """Each size's parameter sets are sent once, under the same ids."""
    stream = []
    for size in ((128, 96), (96, 64)):
        for unit in losing(units(count=24, size=size), *lost):
            nals = tuple(unit.slices) if unit.index else unit.nals
            stream.append(videos.Unit(len(stream), nals))
    source, output = videos.write(tmp_path / f"in{kind}", stream), tmp_path / f"out{suffix}"
    pyconceal.conceal(source, output, method="copy")
    assert_every_key_can_be_sought(output)
    frames = decode_strictly(output)
    assert_chromium_shows(request.getfixturevalue("chrome"), output, frames, [40, 14, 26, 3, 38])


@pytest.mark.parametrize("lost", [(0,), (38,), (12, 13), (1, 14, 27), tuple(range(0, 39, 2))])
@pytest.mark.parametrize("kind", ["high", "open"])
def test_damage_anywhere(tmp_path, kind, lost):
    report, output, wanted = repair(tmp_path, losing(units(KINDS[kind]), *lost))
    assert_matches(output, wanted, report)


@pytest.mark.parametrize(("params", "lossless"), [(videos.HIGH, True), ("qp=0:keyint=13", False)])
def test_lossless_pictures_are_never_mixed_with_lossy_ones(tmp_path, params, lossless):
    report, output, wanted = repair(tmp_path, losing(units(params), 0, 30), lossless=lossless)
    assert all(same(a, b) for a, (_, b) in zip(wanted, decode_strictly(output), strict=True))
    assert report.copied == (0 if lossless else 17)


def test_a_stream_that_starts_in_an_open_group_is_copied(tmp_path):
    stream = units(OPEN + ":repeat-headers=1")
    start = next(number for number, unit in enumerate(stream) if unit.index == 10)
    source, output = videos.write(tmp_path / "in.264", stream[start:]), tmp_path / "out.mp4"
    report = pyconceal.conceal(source, output, method="copy")
    wanted = videos.stock_decode(source)
    frames = decode_strictly(output)
    assert report.copied == 29
    assert all(same(a, b) for a, (_, b) in zip(wanted[-29:], frames[-29:], strict=True))


def test_an_i_picture_that_is_no_fresh_start_is_not_trusted(tmp_path):
    """Between key pictures, x264's scene cuts are I pictures that others predict across."""
    frames = [*videos.clip(10), 255 - videos.clip(1, seed=2)[0], *videos.clip(30)[10:]]
    stream = videos.encode(
        frames, "qp=26:ref=4:bframes=0:keyint=99:min-keyint=49:scenecut=99:slices=3"
    )
    source = videos.write(tmp_path / "in.mkv", stream[:1] + losing(stream[1:], 3))
    pictures = list(pyconceal.pictures(source, method="copy"))
    assert pictures[11].kind == "I"
    trusting = [replace(picture, exact=True) for picture in pictures[11:]]
    chain, copied = (
        start_chain(trusting[0], Copier(find_codec("h264"), VideoClock(pictures[0]), False), 10),
        [],
    )
    for picture in trusting:
        if not chain.broken:
            copied += chain.add(picture)
    assert chain.broken
    assert len([*copied, *chain.drain()]) == 1


def test_reencode_copies_nothing_and_crf_sets_the_size(tmp_path):
    report, fine, _ = repair(tmp_path, units(), reencode=True)
    _, coarse, _ = repair(tmp_path, units(), ".mov", reencode=True, crf=40)
    assert (report.copied, report.encoded) == (0, 39)
    assert coarse.stat().st_size < fine.stat().st_size / 3


@pytest.mark.parametrize("reencode", [False, True])
def test_a_variable_rate_is_kept(tmp_path, reencode):
    times = np.cumsum([0] + [1, 3, 1, 1, 7, 2] * 7).tolist()
    source = videos.write(tmp_path / "in.mp4", losing(units(videos.HIGH), 17), times=times)
    pyconceal.conceal(source, tmp_path / "out.mp4", method="copy", reencode=reencode)
    found = [time * 30 for time, _ in decode_strictly(tmp_path / "out.mp4")]
    assert found == pytest.approx(times[:39])


@pytest.mark.parametrize("suffix", [".mp4", ".ts"])
def test_size_format_and_reordering_may_change_in_mid_stream(tmp_path, suffix):
    second = units(videos.HIGH, 26, "yuv422p10le", (96, 64))
    source = videos.write(tmp_path / "in.264", [*losing(units(), 17), *losing(second, 8)])
    output = tmp_path / f"out{suffix}"
    report = pyconceal.conceal(source, output, method="copy")
    wanted = [picture.planes for picture in pyconceal.pictures(source, method="copy")]
    assert sum(assert_matches(output, wanted, report)) > 40
    frames = decode_strictly(output)
    assert np.diff([time for time, _ in frames]) == pytest.approx([1 / 30] * 64, abs=0.001)
    assert any("size changes" in note for note in report.notes)


@pytest.mark.parametrize("pixel_format", ["gray", "gray10le", "yuv444p", "yuv420p10le"])
def test_other_pixel_formats_are_encoded_as_they_are(tmp_path, pixel_format):
    stream = losing(units(videos.HIGH, 14, pixel_format), 4)
    report, output, wanted = repair(tmp_path, stream)
    assert sum(assert_matches(output, wanted, report)) == 2


def test_captions_survive_in_encoded_pictures(tmp_path):
    def captioned(unit):
        payload = b"\xb5\x00\x31GA94\x03\x41\xff\xfc" + bytes([unit.index + 64, 65]) + b"\xff"
        sei = b"\x06\x05\x10" + b"u" * 16 + bytes([4, len(payload)]) + payload + b"\x80"
        return replace(unit, nals=(*unit.nals[: -len(unit.slices)], sei, *unit.slices))

    _, output, _ = repair(tmp_path, [captioned(unit) for unit in losing(units(videos.HIGH), 17)])
    with av.open(str(output)) as container:
        found = [bytes(frame.side_data["A53_CC"])[1] - 64 for frame in container.decode(video=0)]
    assert found == list(range(39))


def test_a_broken_sei_unit_is_not_copied(tmp_path):
    stream = list(units(count=6))
    stream[3] = replace(stream[3], nals=(b"\x06\x05\x40short\x80", *stream[3].nals))
    report, output, wanted = repair(tmp_path, stream)
    assert assert_matches(output, wanted, report) == [True] * 6


def test_a_long_run_of_open_groups_stays_exact(tmp_path):
    """Past the check by decoding, and through several wraps of frame_num and the order count."""
    report, output, wanted = repair(tmp_path, losing(units(OPEN, 130), 0, 115))
    assert assert_matches(output, wanted, report)[10:110] == [True] * 100
