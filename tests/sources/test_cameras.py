"""Recorders' own formats, and program streams in files and in RTP."""

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sources import cameras, wire
from sources.cameras import WRAPPERS, packs, tone
from sources.loopback import HOST, Reading, free_port, send
from sources.protection import without
from sources.recordings import Pipe, demux, record
from sources.wire import marks_of, nals_of, pcap, read, seeded, slices_of, udp

from pyconceal.sources import open_source
from pyconceal.sources.elementary.pieces import Piece
from pyconceal.sources.elementary.program_stream import read_program_stream

UNITS = wire.stream(wire.videos.BASELINE + ":slices=1")
SOUND = tone()


def joined(packets):
    return b"".join(map(bytes, packets))


def in_rtp(packs, size=400):
    pieces = [
        (n, pack[at : at + size])
        for n, pack in enumerate(packs)
        for at in range(0, len(pack), size)
    ]
    return [(n / 55, wire.rtp(piece, number, 1600 * n)) for number, (n, piece) in enumerate(pieces)]


@pytest.mark.parametrize("kind", WRAPPERS)
def test_a_healthy_file_comes_out_whole_with_its_sound_in_step(kind):
    source, units, audio = read(Pipe(WRAPPERS[kind](UNITS, SOUND)))
    assert (source.info.kind, source.survey.notes) == (kind, [])
    assert (nals_of(units), marks_of(units)) == (nals_of(UNITS), [])
    assert (source.info.side_streams[0].codec, joined(audio)) == ("pcm_alaw", SOUND)
    start = units[0].pts or 0
    assert [packet.pts - start for packet in audio] == list(range(0, 90000, 3600))
    if kind == "XM":
        assert source.info.frame_rate == wire.videos.FPS
    else:
        assert units[-1].pts - start == 90 * (1000 * 25 // 30)


@pytest.mark.parametrize("zeroed", [True, False], ids=["zeroed", "missing"])
@pytest.mark.parametrize("kind", WRAPPERS)
def test_a_hole_loses_only_what_it_covers(kind, zeroed):
    data = WRAPPERS[kind](UNITS, SOUND)
    start, end = (data.index(UNITS[number].slices[0][:20]) + 30 for number in (5, 7))
    _, units, audio = read(data[:start] + bytes((end - start) * zeroed) + data[end:])
    found = slices_of(units)
    assert found[:5] + found[6:] == slices_of([*UNITS[:5], *UNITS[8:]])
    assert marks_of(units)[0].data == found[5]
    assert len(audio) == 24
    assert all(bytes(packet) in SOUND for packet in audio)


def test_the_index_at_the_end_of_an_hxvs_file_is_not_damage():
    index = b"HXFI" + (200_000).to_bytes(4, "little") + bytes(8) + b"\0\0\1\x41" * 50_000
    source, units, _ = read(cameras.hxvs(UNITS, SOUND) + index)
    assert (nals_of(units), source.survey.notes) == (nals_of(UNITS), [])


@pytest.mark.parametrize("kind", WRAPPERS)
def test_a_file_may_start_anywhere(kind):
    data = WRAPPERS[kind](UNITS, SOUND)
    source, units, audio = read(data[data.index(UNITS[3].slices[0][:20]) + 9 :])
    assert (source.info.kind, slices_of(units)) == (kind, slices_of(UNITS[4:]))
    assert joined(audio) == SOUND[3 * cameras.STEP :]


@pytest.mark.parametrize("codec", ["pcm_alaw", "pcm_mulaw", "pcm_s16le"])
def test_audio_that_no_map_names_is_told_by_its_sound(codec):
    source, _, audio = read(b"".join(packs(UNITS, tone(codec), None, len(tone(codec)) // 25)))
    assert (source.info.side_streams[0].codec, joined(audio)) == (codec, tone(codec))
    assert "nothing names the audio's codec" in source.survey.notes[0]


def likeness(packets):
    return np.corrcoef(np.frombuffer(joined(packets), "<i2")[:7000], cameras.wave(1)[:7000])[0, 1]


@pytest.mark.parametrize(("codec", "bits"), [("g726", 2), ("g726le", 2), ("g726le", 4)])
def test_g726_in_a_program_stream(codec, bits):
    source, _, audio = read(b"".join(packs(UNITS, tone(codec, bits=bits), 0x96, 40 * bits)))
    assert source.info.side_streams[0].codec == "pcm_s16le"
    assert likeness(audio) > 0.95


@pytest.mark.parametrize("name", ["G726-16", "G726-24", "G726-32", "G726-40", "AAL2-G726-32"])
def test_g726_in_rtp(name, tmp_path):
    bits = int(name[-2:]) // 8
    data, size = tone("g726" if "AAL2" in name else "g726le", bits=bits), 20 * bits
    sound = [
        (n / 50, wire.rtp(data[n * size : (n + 1) * size], n, 160 * n, kind=98, ssrc=3))
        for n in range(50)
    ]
    (tmp_path / "a.sdp").write_text(wire.sdp(f"m=audio 5006 RTP/AVP 98\r\na=rtpmap:98 {name}/8000"))
    flows = udp(wire.packetise(UNITS)), udp(sound, (40002, 5006))
    audio = read(pcap(wire.merged(*flows)), sdp=tmp_path / "a.sdp")[2]
    assert [packet.pts for packet in audio] == list(range(0, 8000, 160))
    assert likeness(audio) > 0.95


def test_aac_in_a_program_stream():
    frames = [data for _, _, data in demux(record("mpegts", UNITS), "audio")]
    sound = (cameras.pes(0xC0, frame, 2**33 - 30000 + 1920 * n) for n, frame in enumerate(frames))
    video = list(packs(UNITS, b"", 0x0F))
    source, _, audio = read(b"".join([*video[:3], *sound, *video[3:]]))
    assert (source.info.side_streams[0].codec, list(map(bytes, audio))) == ("aac", frames)


def test_audio_that_cannot_be_carried_is_named_with_its_length():
    source, _, audio = read(b"".join(packs(UNITS, SOUND[:2000], 0x92, 80)))
    assert (audio, source.survey.notes) == ([], ["left out track 0xC0 (G.722.1), 1.0 s long"])


@pytest.mark.parametrize("jump", [-200_000, 30_000, 400_000, 2**31])
def test_one_wild_timestamp_loses_no_other_audio(jump):
    items = list(packs(UNITS, SOUND))
    at = [n for n, pack in enumerate(items) if pack[19] == 0xC0][12]
    items[at] = items[at][:16] + cameras.pes(0xC0, items[at][30:], (13200 + jump) % 2**33)
    audio = read(b"".join(items))[2]
    on_time = [
        p for p in audio if (p.pts - audio[0].pts) % 3600 == 0 and p.pts - audio[0].pts < 90000
    ]
    assert len(on_time) >= 24


@pytest.mark.parametrize("tcp", [False, True], ids=["udp", "tcp"])
def test_a_program_stream_in_rtp(tcp):
    packets = in_rtp(packs(UNITS, SOUND))
    source, units, audio = read(pcap(wire.tcp(wire.rfc4571(packets)) if tcp else udp(packets)))
    assert source.info.kind == f"pcap, MPEG-PS in RTP over {'TCP' if tcp else 'UDP'}"
    assert (nals_of(units), marks_of(units), joined(audio)) == (nals_of(UNITS), [], SOUND)


def test_whichever_packet_is_lost_only_true_bytes_come_out_and_the_loss_is_marked():
    packets = in_rtp(packs(UNITS[:8], SOUND[:2560]))
    truth = nals_of(UNITS)
    for lost in range(4, len(packets) - 4):
        source, units, _ = read(pcap(udp(without(packets, lost))))
        assert source.info.tells_loss
        assert marks_of(units)
        for nal in (nal for unit in units for nal in unit.nals):
            assert nal.data in truth or (nal.cut and any(t.startswith(nal.data) for t in truth))


def test_a_live_program_stream():
    port = free_port()
    with Reading(open_source(f"rtp://{HOST}:{port}")) as live:
        send(in_rtp(packs(UNITS, SOUND)), port)
    assert (nals_of(live.units), joined(live.audio)) == (nals_of(UNITS), SOUND)


@seeded
@given(st.lists(st.integers(1, 900), min_size=1, max_size=9))
def test_the_demuxer_does_not_depend_on_how_the_bytes_come(sizes):
    data, chunks = b"".join(packs(UNITS[:4], SOUND[:1000])), []
    while sum(map(len, chunks)) < len(data):
        at = sum(map(len, chunks))
        chunks.append(data[at : at + sizes[len(chunks) % len(sizes)]])
    events = list(read_program_stream(chunks))
    assert events == list(read_program_stream([data]))
    assert all(isinstance(event, Piece) for event in events)


def test_ffmpeg_reads_the_same_video_from_these_files(tmp_path):
    for name in ("HXVS", "Dahua DAV", "MPEG-PS"):
        (tmp_path / "a").write_bytes(WRAPPERS[name](UNITS, SOUND))
        with av.open(tmp_path / "a") as container:
            assert sum(1 for _ in container.decode(video=0)) == len(UNITS), name
