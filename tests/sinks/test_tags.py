"""Crop, aspect ratio, colour, rotation and field order survive."""

from fractions import Fraction

import av
import pytest
import videos
from outputs import losing, units

import pyconceal

TAGS = ":sar=16/11:colorprim=bt709:transfer=bt709:colormatrix=bt709:fullrange=on"


def colour_of(frame):
    return frame.color_range, frame.color_primaries, frame.color_trc, frame.colorspace


def shown(path):
    """The distinct ways in which a file's frames are to be shown."""
    with av.open(str(path)) as container:
        stream = container.streams.video[0]
        return {
            (f.width, f.height, stream.sample_aspect_ratio, *colour_of(f), f.rotation)
            for f in container.decode(stream)
        }


@pytest.mark.parametrize("reencode", [False, True])
@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".ts", ".264"])
def test_tags_in_the_stream(tmp_path, suffix, reencode):
    stream = losing(units(videos.HIGH + TAGS, 20, size=(122, 90)), 5)
    source, output = videos.write(tmp_path / "in.264", stream), tmp_path / f"out{suffix}"
    pyconceal.conceal(source, output, method="copy", reencode=reencode)
    assert shown(output) == {(122, 90, Fraction(16, 11), 2, 1, 1, 1, 0)}


@pytest.mark.parametrize("suffix", [".mp4", ".mov", ".mkv", ".ts"])
def test_tags_in_the_container_alone(tmp_path, suffix):
    plain = videos.write(tmp_path / "plain.mp4", losing(units(count=20), 5))
    with av.open(str(plain)) as source, av.open(str(tmp_path / "in.mp4"), "w") as target:
        stream = target.add_stream_from_template(source.streams.video[0])
        context = stream.codec_context
        context.sample_aspect_ratio = Fraction(4, 3)
        context.color_range, context.color_primaries, context.color_trc = 1, 9, 16
        context.colorspace = 9
        stream.set_display_rotation(90)
        for packet in source.demux():
            if packet.size:
                packet.stream = stream
                target.mux(packet)
    report = pyconceal.conceal(tmp_path / "in.mp4", tmp_path / f"out{suffix}", method="copy")
    rotation = 0 if suffix == ".ts" else 90
    assert shown(tmp_path / f"out{suffix}") == {(128, 96, Fraction(4, 3), 1, 9, 16, 9, rotation)}
    assert any("rotation" in note for note in report.notes) == (suffix == ".ts")


@pytest.mark.parametrize(("flag", "order"), [("tff", "top"), ("bff", "bottom")])
def test_field_order(tmp_path, flag, order):
    frames = []
    graph = av.filter.Graph()
    graph.link_nodes(
        graph.add_buffer(width=128, height=96, format="yuv420p", time_base=Fraction(1, 30)),
        graph.add("setfield", flag),
        graph.add("buffersink"),
    ).configure()
    with av.open(str(tmp_path / "in.ts"), "w") as container:
        stream = container.add_stream("libx264", 30, {"x264-params": f"{flag}=1"})
        stream.width, stream.height = 128, 96
        for number, array in enumerate(videos.clip(8)):
            frames.append(av.VideoFrame.from_ndarray(array).reformat(format="yuv420p"))
            frames[-1].pts = number
            graph.push(frames[-1])
            container.mux(stream.encode(graph.pull()))
        container.mux(stream.encode(None))
    pyconceal.conceal(tmp_path / "in.ts", tmp_path / "out.264", reencode=True)
    pyconceal.conceal(tmp_path / "out.264", tmp_path / "out.y4m")
    assert f" I{order[0]} ".encode() in (tmp_path / "out.y4m").read_bytes()[:80]


def test_a_byte_stream_gets_the_containers_frame_rate(tmp_path):
    source = videos.write(tmp_path / "in.mp4", units(count=8), times=range(0, 24, 3))
    pyconceal.conceal(source, tmp_path / "out.264")
    assert pyconceal.inspect(tmp_path / "out.264").frame_rate == 10
