import gzip
import io
import struct
import subprocess
import sys
from fractions import Fraction

import av
import numpy as np
import pytest
import videos
from sources.recordings import Pipe, demux, record
from sources.wire import marks_of, nals_of, read, sets_of, slices_of, stream

from pyconceal.codecs.h26x.annexb import join_annex_b
from pyconceal.errors import InputError
from pyconceal.sources import open_source

FORMS = {"mp4": "MP4", "mov": "MP4", "matroska": "Matroska", "flv": "FLV", "mpegts": "MPEG-TS"}
UNITS = stream(videos.HIGH + ":slices=2")


def times_of(source, units):
    return [round((u.pts - units[0].pts) * source.info.time_base * videos.FPS) for u in units]


@pytest.mark.parametrize("wrap", [io.BytesIO, Pipe, lambda data: Pipe(gzip.compress(data))])
@pytest.mark.parametrize("form", FORMS)
def test_containers_give_their_slices_times_and_audio(form, wrap):
    data = record(form, UNITS)
    source, units, audio = read(wrap(data))
    assert source.info.kind == FORMS[form]
    assert slices_of(units) == slices_of(UNITS)
    assert times_of(source, units) == [unit.index for unit in UNITS]
    assert [(p.pts, bytes(p)) for p in audio] == [(t, d) for t, _, d in demux(data, "audio")]
    assert (marks_of(units), source.survey.notes) == ([], [])


@pytest.mark.parametrize("form", ["asf", "nut", "vob"])
def test_other_containers_are_not_taken_for_the_annex_b_inside_them(form):
    assert slices_of(read(record(form, UNITS, "mp2"))[1]) == slices_of(UNITS)


def test_a_stream_of_no_known_codec_is_passed_over():
    data = record("mp4", UNITS).replace(b"mp4a", b"what").replace(b"esds", b"free")
    assert slices_of(read(data)[1]) == slices_of(UNITS)


def test_avi_has_only_decoding_times():
    source, units, _ = read(record("avi", UNITS, audio=None))
    assert slices_of(units) == slices_of(UNITS)
    assert {unit.pts for unit in units} == {None}
    assert (units[5].dts - units[0].dts) * source.info.time_base == Fraction(5, videos.FPS)
    assert source.info.frame_rate == videos.FPS


@pytest.mark.parametrize("wrap", [io.BytesIO, Pipe])
def test_annex_b_has_no_times(wrap):
    source, units, _ = read(wrap(b"junk" + join_annex_b(nals_of(UNITS)) + bytes(40)))
    assert nals_of(units) == nals_of(UNITS)
    assert {unit.pts for unit in units} == {None}
    assert (source.info.frame_rate, marks_of(units)) == (None, [])


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no colons in names")
def test_the_name_says_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rtp: 12:30 видео.pcap").write_bytes(record("mp4", UNITS))
    assert read("rtp: 12:30 видео.pcap")[0].info.kind == "MP4"


def test_a_file_object_is_read_from_its_position_and_left_open():
    file = io.BytesIO(b"preface" + record("mp4", UNITS))
    file.seek(7)
    assert slices_of(read(file)[1]) == slices_of(UNITS)
    assert not file.closed


def test_rotation_survives():
    matrix = (0, 65536, 0, -65536, 0, 0, 0, 0, 1 << 30)
    data = record("mp4", UNITS)
    assert read(data)[0].info.display_matrix is None
    at = data.index(b"tkhd") + 44
    turned = data[:at] + struct.pack(">9i", *matrix) + data[at + 36 :]
    assert read(turned)[0].info.display_matrix == matrix


def test_an_edit_list_marks_the_pictures_it_hides():
    data = bytearray(record("mp4", stream(), audio=None))
    at = data.index(b"elst") + 16
    scale = int.from_bytes(data[data.index(b"mdhd") + 16 :][:4])
    data[at : at + 4] = (3 * scale // videos.FPS).to_bytes(4)
    assert [unit.discard for unit in read(bytes(data))[1][:5]] == [True] * 3 + [False] * 2


def test_new_parameter_sets_in_flv_come_in_band():
    other = videos.encode(videos.clip(3, 64, 48))
    first, second = (record("flv", units, audio=None) for units in (stream(), other))
    nals = nals_of(read(first + second[13:])[1])
    assert nals.count(sets_of(other)[0]) == nals_of(other).count(sets_of(other)[0]) + 1


def encoded(form, codec):
    file = io.BytesIO()
    with av.open(file, "w", format=form) as container:
        video = container.add_stream(codec, rate=25, width=64, height=64)
        for number in range(4):
            frame = av.VideoFrame.from_ndarray(np.full((96, 64), number, np.uint8), "yuv420p")
            container.mux(video.encode(frame))
        container.mux(video.encode(None))
    return file.getvalue()


@pytest.mark.parametrize(
    ("form", "codec", "title"),
    [
        *((form, "mpeg4", "MPEG-4 part 2") for form in ("mp4", "matroska", "mpegts")),
        ("avi", "mpeg4", "MPEG-4 part 2"),
        ("m4v", "mpeg4", "MPEG-4 part 2"),
        ("mpegts", "mpeg2video", "MPEG-2"),
        ("vob", "mpeg2video", "MPEG-2"),
    ],
)
def test_other_codecs_are_named(form, codec, title):
    with pytest.raises(InputError, match=f"the video is {title}"):
        read(encoded(form, codec))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b"Dear reader,\n" * 99, "not a video"),
        (b"G" * 9999, "not a video"),
        (bytes(99999), "not a video"),
        (np.random.default_rng(0).bytes(99999), "not a video"),
        (b"ffconcat version 1.0\nfile other.mp4\n", "not a video"),
        (b"\x1a\x45\xdf\xa3", "header is broken"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_video_gets_one_line(data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)


def test_a_missing_file_and_a_text_file_object_are_explained(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        open_source(tmp_path / "absent.mp4")
    with pytest.raises(InputError, match="binary mode"):
        open_source(io.StringIO("text"))


def test_a_missing_stream_number_lists_the_right_ones():
    with pytest.raises(InputError, match=r"stream 1 is AAC; the video is in stream 0"):
        read(record("mp4", UNITS), stream=1)


def test_stop_ends_a_pipe():
    with open_source(Pipe(record("mpegts", UNITS, audio=None))) as source:
        assert len([source.stop() for _ in source]) == 1


def test_standard_input_loads_no_network_code():
    script = (
        "import sys; from pyconceal.sources import open_source;"
        "print(len(list(open_source('-'))), *sys.modules)"
    )
    data = record("mp4", UNITS, audio=None)
    run = subprocess.run(
        [sys.executable, "-c", script], input=data, capture_output=True, check=True
    )
    count, *modules = run.stdout.decode().split()
    assert int(count) == len(UNITS)
    assert not {"cv2", "pyconceal.sources.rtp", "pyconceal.sources.live"} & {*modules}
