"""The audio and the times of containers whose index, or one of whose headers, is gone."""

import io
import re

import av
import numpy as np
import pytest
import videos
from hypothesis import given
from hypothesis import strategies as st
from sources.recordings import RATE, demux, record, unfinished
from sources.wire import marks_of, read, seeded, slices_of, stream

import pyconceal
from pyconceal.errors import InputError
from pyconceal.sources.broken.matroska import _unlace

UNITS = stream(videos.HIGH)
FRAGMENTS = {"movflags": "empty_moov+default_base_moof", "frag_duration": "200000"}


def sound_of(packets):
    return [(packet.pts * packet.time_base, bytes(packet)) for packet in packets]


def times_of(units):
    return [(unit.pts, slices_of([unit])) for unit in units]


def zeroed(data, start, size):
    return data[:start] + bytes(size) + data[start + size :]


@pytest.mark.parametrize("audio", ["aac", "pcm_s16le", "pcm_s24be", "pcm_alaw"])
def test_like_gives_the_audio_of_a_recording_without_an_index(audio, tmp_path):
    data = record("mov", UNITS, audio)
    (tmp_path / "good.mov").write_bytes(record("mov", UNITS[:9], audio))
    source, units, found = read(unfinished(data), like=tmp_path / "good.mov")
    _, whole, truth = read(data)
    assert (source.info.side_streams[0].codec, slices_of(units)) == (audio, slices_of(UNITS))
    assert b"".join(map(bytes, found)) == b"".join(map(bytes, truth))
    first = min(unit.pts for unit in whole) * read(data)[0].info.time_base
    assert abs(sound_of(found)[0][0] - (sound_of(truth)[0][0] - first)) < 0.001
    assert audio != "aac" or list(map(bytes, found)) == list(map(bytes, truth))


@pytest.mark.parametrize("audio", ["aac", "pcm_s16le", "pcm_s16be"])
def test_without_like_the_audio_is_guessed(audio):
    data = record("mov", stream(), audio)
    source, _, found = read(unfinished(data))
    side = source.info.side_streams[0]
    assert (side.codec, side.sample_rate, side.channels) == (audio, RATE, 2)
    assert b"".join(map(bytes, found)) == b"".join(packet for _, _, packet in demux(data, "audio"))


def test_a_camera_that_puts_headers_and_telemetry_between_the_samples(shared):
    path = shared / "streams" / "gopro_karma_480p.mp4"
    data, truth = path.read_bytes(), read(path)[2]
    found = read(data[: data.rindex(b"moov") - 4], like=path)[2]
    assert list(map(bytes, found)) == list(map(bytes, truth))


def test_audio_that_cannot_be_found_is_named(tmp_path):
    data = record("mov", UNITS, "ac3")
    (tmp_path / "good.mov").write_bytes(data)
    assert (
        "left out the AC3 audio, 0.9 s long"
        in read(unfinished(data), like=tmp_path / "good.mov")[0].survey.notes
    )
    assert re.match(
        r"left out \d+ bytes that may be audio.*0\.9 s", read(unfinished(data))[0].survey.notes[-1]
    )


@pytest.mark.parametrize("fault", ["zeroed", "garbled", "missing"])
@pytest.mark.parametrize("flags", ["empty_moov+default_base_moof", "empty_moov"])
@pytest.mark.parametrize("which", [0, 2, -1])
def test_a_bad_fragment_header_loses_nothing(which, flags, fault):
    data = record("mp4", UNITS, options=FRAGMENTS | {"movflags": flags})
    start = [match.start() - 4 for match in re.finditer(b"moof", data)][which]
    size, table = int.from_bytes(data[start : start + 4]), data.index(b"trun", start)
    spoilt = {
        "zeroed": zeroed(data, start, size),
        "garbled": data[: table + 8] + b"\x7f\xff" + data[table + 10 :],
        "missing": data[:start] + data[start + size :],
    }[fault]
    (source, units, audio), (_, whole, truth) = read(spoilt), read(data)
    assert slices_of(units) == slices_of(UNITS)
    assert list(map(bytes, audio)) == list(map(bytes, truth))
    assert np.ptp([a.pts - b.pts for a, b in zip(audio[1:], truth[1:], strict=True)]) <= RATE // 20
    assert sum(pair in times_of(whole) for pair in times_of(units)) >= len(UNITS) - 7
    assert "the container is broken" in source.survey.notes[0]


@pytest.mark.parametrize("params", [videos.BASELINE, videos.HIGH], ids=["p", "b"])
def test_a_fragment_that_loses_its_key_picture_too_keeps_its_times(params):
    data = record("mp4", stream(params), options={"movflags": "empty_moov+frag_keyframe"})
    start = data.index(b"moof") - 4
    _, units, _ = read(zeroed(data, start, data.index(stream(params)[0].slices[0]) + 40 - start))
    assert times_of(units) == times_of(read(data)[1])[1:]


def test_like_lends_nothing_that_dies_with_its_file(tmp_path):
    (tmp_path / "good.mp4").write_bytes(data := record("mp4", UNITS))
    (tmp_path / "bad.mp4").write_bytes(unfinished(data))
    pyconceal.conceal(tmp_path / "bad.mp4", tmp_path / "out.mkv", like=tmp_path / "good.mp4")
    out = (tmp_path / "out.mkv").read_bytes()
    assert [len(demux(out, kind)) for kind in ("video", "audio")] == [26, len(demux(data, "audio"))]


@pytest.mark.parametrize("size", [4, 14])
@pytest.mark.parametrize("which", [0, 2, -1])
def test_a_bad_cluster_header_loses_nothing(which, size):
    data = record("matroska", UNITS, options={"cluster_time_limit": "200", "write_crc32": "1"})
    start = [match.start() for match in re.finditer(b"\x1f\x43\xb6\x75", data)][which]
    (_, units, audio), (_, whole, truth) = read(zeroed(data, start, size)), read(data)
    assert (slices_of(units), list(map(bytes, audio))) == (
        slices_of(UNITS),
        list(map(bytes, truth)),
    )
    assert max(abs(a.pts - b.pts) for a, b in zip(units, whole, strict=True)) <= 2
    assert max(abs(a.pts - b.pts) for a, b in zip(audio, truth, strict=True)) <= 2


@pytest.mark.parametrize("kind", ["video", "audio"])
@pytest.mark.parametrize(("form", "before", "size"), [("matroska", 2, 6), ("flv", 0, 11)])
def test_a_bad_block_or_tag_loses_that_one_alone(form, before, size, kind):
    data = record(form, UNITS)
    _, whole, truth = read(data)
    for _, place, _ in demux(data, kind)[3:20:4]:
        _, units, audio = read(zeroed(data, place - before, size))
        assert slices_of(units) == slices_of(UNITS)
        assert sum(pair not in times_of(units) for pair in times_of(whole)) == (kind == "video")
        assert sum(pair not in sound_of(audio) for pair in sound_of(truth)) == (kind == "audio")
        assert kind == "video" or not marks_of(units)


@seeded
@given(st.lists(st.binary(min_size=1, max_size=300), min_size=2, max_size=5))
def test_laced_frames(frames):
    sizes, count, body = [len(frame) for frame in frames[:-1]], len(frames) - 1, b"".join(frames)
    xiph = b"".join(b"\xff" * (size // 255) + bytes([size % 255]) for size in sizes)
    steps = [sizes[0], *(np.diff(sizes).astype(int) + 0x1FFF).tolist()]
    ebml = b"".join((0x4000 | step).to_bytes(2) for step in steps)
    assert (
        _unlace(bytes([count]) + xiph + body, 1)
        == _unlace(bytes([count]) + ebml + body, 3)
        == frames
    )
    assert _unlace(bytes([count]) + frames[0] * len(frames), 2) == [frames[0]] * len(frames)


def test_an_encrypted_mp4_is_refused_by_name():
    key = "00112233445566778899aabbccddeeff"
    options = {"encryption_scheme": "cenc-aes-ctr", "encryption_key": key, "encryption_kid": key}
    file = io.BytesIO()
    with (
        av.open(io.BytesIO(record("mp4", UNITS))) as clear,
        av.open(file, "w", "mp4", options) as out,
    ):
        track = out.add_stream_from_template(clear.streams.video[0])
        for packet in filter(lambda packet: packet.size, clear.demux(video=0)):
            packet.stream = track
            out.mux(packet)
    with pytest.raises(InputError, match=r"the video is encrypted \(DRM\), as the box at byte \d+"):
        read(file.getvalue())
