import os

import av
import pytest
import videos
from outputs import same, units

import pyconceal
from pyconceal.sinks.destination import write_all


def convert(tmp_path, stream, **options):
    output = tmp_path / "out.y4m"
    report = pyconceal.conceal(videos.write(tmp_path / "in.264", stream), output, **options)
    return report, output, output.read_bytes().split(b"\n")[0].decode()


@pytest.mark.parametrize(
    ("pixel_format", "tag"),
    [
        ("yuv420p", "420mpeg2"),
        ("yuv422p", "422"),
        ("yuv444p10le", "444p10"),
        ("yuv420p10le", "420p10"),
        ("gray", "420mpeg2"),
    ],
)
def test_samples_are_exact(tmp_path, pixel_format, tag):
    _, output, header = convert(tmp_path, units(videos.HIGH, 5, pixel_format, (122, 90)))
    assert f"C{tag}" in header.split()
    pairs = zip(videos.stock_decode(output), videos.stock_decode(tmp_path / "in.264"), strict=True)
    assert all(same(ours, theirs) for ours, theirs in pairs)


def test_the_header_says_how_to_show_it(tmp_path):
    _, _, header = convert(tmp_path, units("sar=12/11:fullrange=on:chromaloc=1", 3))
    assert header == "YUV4MPEG2 W128 H96 F30:1 Ip A12:11 C420jpeg XCOLORRANGE=FULL"


@pytest.mark.parametrize(
    ("fps", "rate"),
    [(25, "25:1"), (29.97, "30000:1001"), ("23.976", "24000:1001"), ("12.5", "25:2")],
)
def test_fps_overrides_the_rate(tmp_path, fps, rate):
    assert f"F{rate}" in convert(tmp_path, units(count=3), fps=fps)[2].split()


def test_a_new_size_is_scaled_to_the_first(tmp_path):
    stream = units(count=3) + units(videos.HIGH, 4, "yuv422p10le", (64, 48))
    report, output, _ = convert(tmp_path, stream)
    frames = videos.stock_decode(output)
    assert [planes[0].shape for planes in frames] == [(96, 128)] * 7
    small = videos.stock_decode(videos.write(tmp_path / "small.264", stream[3:]))[0][0] / 4
    assert videos.psnr(frames[3][0].reshape(48, 2, 64, 2).mean(axis=(1, 3)), small) > 30
    assert any("64x48" in note for note in report.notes)


@pytest.mark.skipif(not hasattr(os, "writev"), reason="needs writev")
def test_short_writes_are_continued(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "writev", lambda fd, parts: os.write(fd, b"".join(parts)[:4]))
    with open(tmp_path / "file", "wb", buffering=0) as file:
        write_all(file, [memoryview(part) for part in (b"abcde", b"", b"fgh", b"ijklmnopq")])
    assert (tmp_path / "file").read_bytes() == b"abcdefghijklmnopq"


def test_a_variable_rate_is_said_to_be_lost(tmp_path):
    source = videos.write(tmp_path / "in.mp4", units(count=9), times=[*range(8), 37])
    report = pyconceal.conceal(source, tmp_path / "out.y4m")
    assert report.notes == ("the output has one frame rate, so it lasts 0.30 s, not 1.27",)


def test_rgb_keeps_its_colours(tmp_path):
    encoder = av.CodecContext.create("libx264rgb", "w")
    encoder.width, encoder.height, encoder.pix_fmt = 128, 96, "rgb24"
    encoder.options = {"qp": "0"}
    picture = videos.clip(1)[0]
    packets = encoder.encode(av.VideoFrame.from_ndarray(picture)) + encoder.encode(None)
    (tmp_path / "in.264").write_bytes(b"".join(map(bytes, packets)))
    for name in ("out.y4m", "out.mkv"):
        pyconceal.conceal(tmp_path / "in.264", tmp_path / name, reencode=True, lossless=True)
        with av.open(str(tmp_path / name)) as container:
            found = next(container.decode(video=0)).to_ndarray(format="rgb24")
        assert videos.psnr(found, picture) > 45
