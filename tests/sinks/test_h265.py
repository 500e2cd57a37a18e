"""H.265 output."""

import av
import pytest
import videos
from outputs import (
    assert_every_key_can_be_sought,
    assert_matches,
    decode_strictly,
    h265_packets,
    losing,
    same,
    units,
    with_side_streams,
    write_h265,
)
from sources.loopback import HOST, free_port
from streaming.live import conceal_live

import pyconceal

KINDS = {
    "closed": "open-gop=0",
    "open": "open-gop=1",
    "low-delay": "bframes=0:open-gop=0",
    "leading": "open-gop=0:radl=2:min-keyint=12",
}
HDR = (
    "colorprim=bt2020:transfer=smpte2084:colormatrix=bt2020nc:max-cll=1000,400"
    ":master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,1)"
)


def repair(tmp_path, packets, suffix=".mp4", without=(16,), kind=".mkv", **options):
    source = write_h265(tmp_path / f"in{kind}", packets, without)
    report = pyconceal.conceal(source, tmp_path / f"out{suffix}", method="copy", **options)
    wanted = [picture.planes for picture in pyconceal.pictures(source, method="copy")]
    return report, tmp_path / f"out{suffix}", wanted


def unit_types(path):
    with av.open(str(path)) as container:
        for data in map(bytes, container.demux(video=0)):
            while data:
                yield data[4] >> 1
                data = data[4 + int.from_bytes(data[:4]) :]


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".ts", ".265"])
@pytest.mark.parametrize("kind", KINDS)
def test_only_the_damaged_group_is_encoded(tmp_path, kind, suffix):
    report, output, wanted = repair(tmp_path, h265_packets(KINDS[kind]), suffix)
    identical = assert_matches(output, wanted, report)
    assert identical[:13] == [True] * 13
    assert identical[24:] == [True] * 15
    if suffix in (".mp4", ".mkv"):
        assert_every_key_can_be_sought(output)


@pytest.mark.parametrize("kind", KINDS)
def test_a_clean_stream_is_copied_whole(tmp_path, kind):
    report, output, _ = repair(tmp_path, h265_packets(KINDS[kind]), without=())
    pairs = zip(videos.stock_decode(tmp_path / "in.mkv"), decode_strictly(output), strict=True)
    assert report.copied == 39
    assert all(same(theirs, ours) for theirs, (_, ours) in pairs)


def test_an_mp4_has_all_its_parameter_sets_in_its_header(tmp_path):
    _, output, _ = repair(tmp_path, h265_packets())
    with av.open(str(output)) as container:
        assert container.streams.video[0].codec_tag == "hvc1"
    assert output.read_bytes().count(b"hvcC") == 1
    assert not {32, 33, 34} & set(unit_types(output))


@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
def test_the_size_may_change(tmp_path, suffix):
    first, second = (h265_packets("open-gop=0", 24, size=size) for size in ((128, 96), (96, 64)))
    packets = [*first, *((index + 24, data, key) for index, data, key in second)]
    report, output, wanted = repair(tmp_path, packets, suffix, (4, 28), ".ts")
    assert sum(assert_matches(output, wanted, report)) >= 24
    assert_every_key_can_be_sought(output)


@pytest.mark.parametrize("options", [{}, {"reencode": True}, {"codec": "h264"}])
def test_depth_colour_and_hdr_are_kept(tmp_path, options):
    _, output, _ = repair(tmp_path, h265_packets(HDR, 26, "yuv420p10le"), **options)
    with av.open(str(output)) as container:
        frames = list(container.decode(video=0))
    tags = {(f.format.name, f.color_primaries, f.color_trc, f.colorspace) for f in frames}
    assert tags == {("yuv420p" if "codec" in options else "yuv420p10le", 9, 16, 9)}
    for frame in frames:
        if frame.key_frame:
            assert bytes(frame.side_data["CONTENT_LIGHT_LEVEL"])[:2] == (1000).to_bytes(2, "little")
            assert frame.side_data["MASTERING_DISPLAY_METADATA"]


def test_lossless_pictures_stand_between_copied_ones(tmp_path):
    report, output, wanted = repair(tmp_path, h265_packets(), lossless=True)
    assert all(same(a, b) for a, (_, b) in zip(wanted, decode_strictly(output), strict=True))
    assert report.copied >= 28


@pytest.mark.parametrize(("suffix", "options"), [(".mp4", {"codec": "H.264"}), (".264", {})])
def test_h264_on_request(tmp_path, suffix, options):
    report, output, wanted = repair(tmp_path, h265_packets(), suffix, **options)
    assert not any(assert_matches(output, wanted, report))
    with av.open(str(output)) as container:
        assert container.streams.video[0].name == "h264"


def test_h265_on_request(tmp_path):
    source = videos.write(tmp_path / "in.mp4", units(count=8))
    report = pyconceal.conceal(source, tmp_path / "out.mkv", codec="h265")
    assert not any(assert_matches(tmp_path / "out.mkv", videos.stock_decode(source), report))
    with pytest.raises(pyconceal.OutputError, match=r"can hold only H\.264"):
        pyconceal.conceal(source, tmp_path / "out.264", codec="h265")


@pytest.mark.parametrize(
    ("name", "boxes"), [("hdr10.mkv", [b"mdcv", b"clli"]), ("iphone_main10.mp4", [b"dvvC"])]
)
def test_hdr_tags_in_the_container_are_kept(shared, tmp_path, name, boxes):
    pyconceal.conceal(shared / "real" / "h265" / name, tmp_path / "out.mp4", quick=True)
    head = (tmp_path / "out.mp4").read_bytes().partition(b"mdat")[0]
    assert [box for box in boxes if box in head] == boxes


def test_every_encoded_picture_has_dolby_visions_unit(tmp_path):
    packets = [(n, data + b"\0\0\1\x7c\x01\x19\x80", key) for n, data, key in h265_packets()]
    assert list(unit_types(repair(tmp_path, packets)[1])).count(62) == 39


@pytest.mark.parametrize("pixel_format", ["gray", "yuv422p10le", "yuv444p", "yuv420p12le"])
def test_other_pixel_formats_are_encoded_as_they_are(tmp_path, pixel_format):
    report, output, wanted = repair(tmp_path, h265_packets("", 26, pixel_format, (72, 40)))
    assert sum(assert_matches(output, wanted, report)) >= 15


@pytest.mark.parametrize("codec", ["h264", "h265"])
def test_the_file_is_the_same_for_any_number_of_jobs(tmp_path, codec):
    video = videos.write(tmp_path / "video.mp4", losing(units(videos.HIGH), 4, 17))
    if codec == "h265":
        video = write_h265(video, h265_packets("open-gop=0"), (4, 16))
    source, files = with_side_streams(video, tmp_path / "in.mkv", "pcm_s16le"), set()
    for jobs in (1, 3):
        pyconceal.conceal(source, tmp_path / "out.mp4", method="live", jobs=jobs, overwrite=True)
        files.add((tmp_path / "out.mp4").read_bytes())
    assert len(files) == 1


def test_a_live_recording_may_change_its_size(tmp_path):
    first, second = (h265_packets("bframes=0", 24, size=size) for size in ((128, 96), (96, 64)))
    packets = [*first, *((index + 24, data, key) for index, data, key in second)]
    data, port = write_h265(tmp_path / "in.ts", packets, (4, 28)).read_bytes(), free_port()
    pieces = [(port, data[at : at + 1316]) for at in range(0, len(data), 1316)]
    report = conceal_live(f"udp://{HOST}:{port}", pieces, tmp_path / "out.mp4")
    widths = [planes[0].shape[1] for _, planes in decode_strictly(tmp_path / "out.mp4")]
    assert (widths, report.copied) == ([128] * 24 + [96] * 24, 32)
    assert_every_key_can_be_sought(tmp_path / "out.mp4")
