import io
import random
from dataclasses import replace

import pytest
import videos
from sources.recordings import demux, record
from sources.wire import STEP, marks_of, read, slices_of, stream

from pyconceal.errors import InputError
from pyconceal.model.stream import SidePacket
from pyconceal.sources import open_source

UNITS = stream(videos.BASELINE.replace("qp=26", "qp=6") + ":slices=3")
VIDEO_PID = 0x100
DATA = record("mpegts", UNITS)


def packets_of(data):
    return [data[at : at + 188] for at in range(0, len(data), 188)]


def pid_of(packet):
    return int.from_bytes(packet[1:3]) & 0x1FFF


def inside_a_slice(packets):
    """The number of a video packet with no start code in it or its neighbours."""
    return next(
        number
        for number in range(len(packets) // 2, len(packets))
        if all(
            pid_of(p) == VIDEO_PID and b"\0\0\1" not in p for p in packets[number - 1 : number + 2]
        )
    )


def restamped(data, shift, only=None):
    """Moves the timestamps of every video PES packet, or of the one numbered `only`."""
    packets, count = packets_of(data), 0
    for number, packet in enumerate(packets):
        at = packet.find(b"\0\0\1\xe0") + 9
        if packet[1] & 0x40 and at > 8:
            bits = int.from_bytes(packet[at : at + 5])
            old = (bits >> 33 & 7) << 30 | (bits >> 17 & 0x7FFF) << 15 | bits >> 1 & 0x7FFF
            new = (old + shift * (only in (None, count))) % 2**33
            bits = 0x21 << 32 | new >> 30 << 33 | (new >> 15 & 0x7FFF) << 17 | (new & 0x7FFF) << 1
            packets[number] = packet[:at] + (bits | 0x10001).to_bytes(5) + packet[at + 5 :]
            count += 1
    return b"".join(packets)


def assert_only_true_bytes(units, least):
    truth = slices_of(UNITS)
    found = [nal for unit in units for nal in unit.nals if nal.data[0] & 31 in (1, 5)]
    for nal in found:
        assert any(t.startswith(nal.data) for t in truth) if nal.cut else nal.data in truth
    assert sum(not nal.cut for nal in found) >= least


def test_a_lost_packet_cuts_its_slice_and_nothing_after_the_hole_is_joined_to_it():
    packets = packets_of(DATA)
    del packets[inside_a_slice(packets)]
    source, units, _ = read(b"".join(packets))
    assert [(nal.cut, nal.after_loss) for nal in marks_of(units)] == [(True, False), (False, True)]
    assert_only_true_bytes(units, 3 * len(UNITS) - 1)
    assert source.survey.streams[0].lost == 1


@pytest.mark.parametrize("seed", range(5))
def test_random_loss_leaves_only_true_bytes(seed):
    rng = random.Random(seed)
    _, units, audio = read(b"".join(p for p in packets_of(DATA) if rng.random() > 0.05))
    assert_only_true_bytes(units, len(UNITS))
    truth = {data: pts for pts, _, data in demux(DATA, "audio")}
    assert audio
    assert all(truth[bytes(packet)] == packet.pts for packet in audio)


@pytest.mark.parametrize("filling", [b"", bytes(1000), bytes(188 * 16), b"\xff" * 333])
def test_it_finds_its_step_after_a_missing_or_zeroed_stretch(filling):
    at = 188 * inside_a_slice(packets_of(DATA)) + (0 if filling[:1] == b"\xff" else 77)
    _, units, _ = read(DATA[:at] + filling + DATA[at + (len(filling) or 1000) :])
    assert_only_true_bytes(units, 3 * len(UNITS) - 12)


def test_the_last_packets_after_a_break_are_kept():
    data = record("mpegts", stream(), audio=None)
    at = data.rindex(b"\0\0\1\xe0") // 188 * 188
    assert len(data) - at < 4 * 188
    assert slices_of(read(data[:at] + bytes(99) + data[at:])[1]) == slices_of(stream())


def test_a_last_packet_that_rubbish_follows_is_kept_as_suspect():
    data = record("mpegts", stream(), audio=None)
    end = data.rindex(b"\0\0\1\xe0") // 188 * 188 + 188
    last = read(data[:end] + b"rubbish" * 100)[1][-1]
    assert last.pts == read(data)[1][-1].pts
    assert last.nals[-1].suspect


def test_a_repeated_packet_is_dropped_and_a_flagged_one_is_suspect():
    packets = packets_of(DATA)
    number = inside_a_slice(packets)
    packets[number] = bytes([0x47, packets[number][1] | 0x80]) + packets[number][2:]
    packets.insert(number - 1, packets[number - 1])
    source, units, _ = read(b"".join(packets))
    assert slices_of(units) == slices_of(UNITS)
    assert [nal.suspect for nal in marks_of(units)] == [True]
    assert source.survey.streams[0].repeated == 1


def test_each_picture_keeps_its_own_time_when_first_slices_are_lost():
    left = [UNITS[0], *(unit.without(0) for unit in UNITS[1:])]
    left[4] = replace(left[4], nals=())
    _, units, _ = read(record("mpegts", left, audio=None))
    assert [(u.pts - units[0].pts) // STEP for u in units] == [u.index for u in left if u.nals]


@pytest.mark.parametrize("audio", ["mp2", "ac3", "eac3", "libmp3lame", "libopus"])
def test_audio_is_split_as_ffmpeg_splits_it(audio):
    data = record("mpegts", UNITS, audio)
    assert [(p.pts, bytes(p)) for p in read(data)[2]] == [
        (t, d) for t, _, d in demux(data, "audio")
    ]


@pytest.mark.parametrize(("before", "after"), [(b"time", b""), (b"", b"p" * 16)])
def test_longer_packets(before, after):
    data = b"".join(before + packet + after for packet in packets_of(DATA))
    _, units, _ = read(data)
    assert (slices_of(units), marks_of(units)) == (slices_of(UNITS), [])


def test_it_needs_no_tables():
    data = b"".join(packet for packet in packets_of(DATA) if pid_of(packet) == VIDEO_PID)
    assert slices_of(read(data)[1]) == slices_of(UNITS)


def test_timestamps_wrap():
    _, units, _ = read(restamped(record("mpegts", UNITS, audio=None), 2**33 - 10 * STEP))
    assert [unit.pts - units[0].pts for unit in units] == [STEP * n for n in range(len(UNITS))]


def test_a_wild_timestamp_is_dropped_and_moves_nothing():
    _, units, _ = read(restamped(record("mpegts", UNITS, audio=None), 90000 * 600, only=7))
    assert [unit.pts for unit in units].index(None) == 7
    assert units[-1].pts - units[0].pts == STEP * (len(UNITS) - 1)


def test_joined_recordings_run_on_with_their_audio():
    _, units, audio = read(DATA + DATA)
    assert [u.pts - units[0].pts for u in units] == [STEP * n for n in range(2 * len(UNITS))]
    assert [number for number, unit in enumerate(units) if unit.restart] == [len(UNITS)]
    assert [packet.pts for packet in audio] == sorted({packet.pts for packet in audio})
    assert audio[-1].pts - units[-1].pts == read(DATA)[2][-1].pts - units[len(UNITS) - 1].pts


def test_audio_keeps_its_time_in_a_stream_of_few_bytes_a_second():
    still = videos.encode(videos.clip(1, 16, 16) * 450, "qp=40:keyint=500:bframes=0")
    data = record("mpegts", still, "mp2", bit_rate=64000)
    assert [packet.pts for packet in read(data)[2]] == [t for t, _, _ in demux(data, "audio")]


def test_of_two_programs_the_larger_is_taken():
    small = record("mpegts", stream(), None, {"mpegts_start_pid": "64", "mpegts_service_id": "2"})
    both = b"".join(p for p in packets_of(small) if pid_of(p) == 64) + DATA
    source, units, _ = read(both)
    assert slices_of(units) == slices_of(UNITS)
    assert "took the largest, 1 (PID 256" in source.survey.notes[0]
    assert slices_of(read(both, stream=0)[1]) == slices_of(stream())


def test_a_program_that_moves_to_other_pids_is_followed():
    moved = record("mpegts", stream(), options={"mpegts_start_pid": "64"})
    _, units, audio = read(DATA + moved)
    assert (slices_of(units), marks_of(units)) == (slices_of(UNITS) + slices_of(stream()), [])
    assert len(audio) >= 2 * len(read(DATA)[2]) - 2


def test_dvb_subtitles_are_copied():
    segment = b"\x0f\x80\0\1\0\0"
    source, _, packets = read(record("mpegts", UNITS, audio=None, subtitle=segment))
    assert [side.codec for side in source.info.side_streams] == ["dvb_subtitle"]
    assert [(p.pts, bytes(p)) for p in packets] == [(n * STEP, segment) for n in (0, 10, 20)]


def test_a_scrambled_stream_is_refused():
    packets = [
        p[:3] + bytes([p[3] | 0x80]) + random.Random(p).randbytes(184)
        if pid_of(p) == VIDEO_PID
        else p
        for p in packets_of(DATA)
    ]
    with pytest.raises(InputError, match="encrypted"):
        read(b"".join(packets))


def segments(audio=("aac", "aac"), units=None):
    """Files muxed one by one, as HLS has them: each starts its counters anew."""
    units = units or stream()
    first, second = units[:12], [replace(unit, index=unit.index - 12) for unit in units[12:]]
    later = {"output_ts_offset": "0.4"}
    return record("mpegts", first, audio[0]), record("mpegts", second, audio[1], later)


def test_joined_segments_are_not_a_loss_but_a_lost_tail_still_is():
    first, second = segments()
    source, units, _ = read(first + second)
    assert (slices_of(units), marks_of(units)) == (slices_of(stream()), [])
    assert [stream.lost for stream in source.survey.streams] == [0, 0]
    whole = record("mpegts", stream(), None)
    table = whole.rindex(b"G\x40\0", 0, whole.index(stream()[12].slices[0][:9]))
    assert marks_of(read(whole[: table - 376] + whole[table:])[1])


@pytest.mark.parametrize("codecs", [("ac3", "aac"), ("mp2", "aac"), ("aac", "mp2")])
def test_a_track_whose_codec_changes_carries_on(codecs):
    parts = segments(codecs)
    with open_source(io.BytesIO(b"".join(parts))) as source:
        packets = [item for item in source if isinstance(item, SidePacket)]
    truth = [
        (c, data)
        for c, part in zip(codecs, parts, strict=True)
        for _, _, data in demux(part, "audio")
    ]
    found = [(item.stream.codec, bytes(item.packet)) for item in packets]
    assert [pair for pair in truth if pair in found] == found
    assert len(found) >= len(truth) - 2  # where the two overlap
    assert len({item.stream.index for item in packets}) == 1


def test_audio_that_starts_too_late_to_be_described_is_named_with_its_length():
    silent = record("mpegts", stream(), None) * 90
    notes = read(silent + record("mpegts", stream(), "mp2", bit_rate=384000))[0].survey.notes
    assert notes == ["left out PID 257 (not readable at the start), 0.9 s long"]


def test_audio_stays_in_step_through_clock_wraps_and_restarts():
    near_wrap = {"output_ts_offset": str(2**33 / 90000 - 0.4)}
    laps = (
        record("mpegts", stream(), options=near_wrap),
        record("mpegts", stream(), options={"output_ts_offset": "5000"}),
    )
    _, units, audio = read(b"".join(laps * 20))
    # The first frames after a jump are only counted on, until the video has confirmed the jump.
    for number, tolerance in ((3, 90 * 50), (20, 1)):
        frame = demux(laps[0], "audio")[number][2]
        sounds = [packet.pts for packet in audio if bytes(packet) == frame]
        lags = [time - unit.pts for time, unit in zip(sounds, units[:: len(stream())], strict=True)]
        assert max(lags) - min(lags) <= tolerance
    assert [unit.pts for unit in units] == sorted(unit.pts for unit in units)
