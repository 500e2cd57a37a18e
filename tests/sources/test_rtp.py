import random
from fractions import Fraction

import pytest
import videos
from sources import wire
from sources.recordings import demux, record
from sources.wire import SSRC, STEP, marks_of, merged, nals_of, packetise, pcap, rtp, slices_of, udp

from pyconceal.errors import InputError

UNITS = wire.stream()
OTHER = wire.stream(videos.HIGH.replace("crf=22", "crf=35"))
PACKETS = packetise(UNITS)
BARE = packetise(wire.without_sets(UNITS))
AAC = [data for _, _, data in demux(record("mp4", UNITS), "audio")]


def read(*flows, **options):
    return wire.read(pcap(merged(*flows)), **options)


def counts(source, number=0):
    stream = source.survey.streams[number]
    return stream.lost, stream.reordered, stream.repeated, stream.recovered


def invite(*sections, call="1", hosts=wire.V4):
    text = wire.message("INVITE sip:b@example.com SIP/2.0", wire.sdp(*sections), Call_ID=call)
    return udp([(-1, text)], (5060, 5060), hosts)


def test_reordering_and_duplicates_cost_nothing():
    rng = random.Random(3)
    packets = [(t + rng.uniform(0, 0.3), packet) for t, packet in PACKETS + PACKETS[::4]]
    source, units, _ = read(udp(packets))
    assert (nals_of(units), marks_of(units)) == (nals_of(UNITS), [])
    assert [unit.pts - units[0].pts for unit in units] == [STEP * n for n in range(len(UNITS))]
    lost, reordered, repeated, _ = counts(source)
    assert (lost, repeated) == (0, len(PACKETS[::4]))
    assert reordered > 10


def test_a_slice_is_kept_up_to_its_first_missing_fragment():
    first = next(n for n, (_, p) in enumerate(PACKETS) if p[12:14] == b"\x7c\x85")
    source, units, _ = read(udp(PACKETS[: first + 2] + PACKETS[first + 3 :]))
    cut, following = marks_of(units)
    assert (cut.data, cut.cut) == (UNITS[0].slices[0][: 1 + 2 * 198], True)
    assert (following.data, following.after_loss) == (UNITS[1].slices[0], True)
    assert counts(source) == (1, 0, 0, 0)


def test_fragments_of_different_slices_are_never_joined():
    units = wire.stream("qp=10:keyint=1:slices=2")
    packets = packetise(units)
    end = next(n for n, (_, p) in enumerate(packets) if p[12:14] == b"\x7c\x45")
    found = slices_of(read(udp(packets[:end] + packets[end + 2 :]))[1])
    assert units[0].slices[0].startswith(found[0])
    assert found[1:] == slices_of(units)[2:]


@pytest.mark.parametrize(
    "second",
    [
        {"ssrc": 0xBEEF, "sequence": 7, "timestamp": 12345678},
        {"sequence": 30000, "timestamp": 12345678},
        {"sequence": 65510, "timestamp": 12345678},
        {},
    ],
    ids=["new SSRC", "new numbers", "numbers just behind", "the same numbers"],
)
def test_a_sender_that_restarts_is_followed_and_loses_nothing(second):
    source, units, _ = read(udp(PACKETS), udp(packetise(UNITS, start=2.0, **second)))
    assert (nals_of(units), marks_of(units)) == (2 * nals_of(UNITS), [])
    assert [number for number, unit in enumerate(units) if unit.restart] == [len(UNITS)]
    assert units[len(UNITS)].pts == pytest.approx(2 * 90000, abs=1)
    assert counts(source) == (0, 0, 0, 0)


def test_a_stream_that_has_lost_very_many_packets_is_still_one():
    packets = [(t, rtp(p[12:], 999 * n, n * STEP)) for n, (t, p) in enumerate(PACKETS)]
    assert counts(read(udp(packets))[0])[0] == 998 * (len(PACKETS) - 1)


def test_the_reserved_bit_of_a_fragment_is_ignored():
    flow = changed(lambda p: p[:1] + bytes([p[1] | 0x20 * (p[0] & 31 == 28)]) + p[2:])
    assert nals_of(read(flow)[1]) == nals_of(UNITS)


def test_a_long_outage_is_loss_and_keeps_its_time():
    later = packetise(UNITS, sequence=len(PACKETS) + 40000, timestamp=60 * 90000, start=60)
    source, units, _ = read(udp(packetise(UNITS, sequence=0, timestamp=0) + later))
    assert (units[len(UNITS)].pts, units[len(UNITS)].restart) == (60 * 90000, False)
    assert counts(source)[0] == 40000


@pytest.mark.parametrize(
    ("field", "value"), [(slice(4, 8), 2**30), (slice(2, 4), 900), (slice(2, 4), 20000)]
)
def test_one_wild_number_moves_nothing_else(field, value):
    packets = packetise(UNITS * 6, mtu=9000)
    packets = [(n / 30, rtp(p[12:], n, n * STEP, True)) for n, (_, p) in enumerate(packets)]
    wild = bytearray(packets[9][1])
    wild[field] = value.to_bytes(field.stop - field.start)
    packets[9] = (packets[9][0], bytes(wild))
    _, units, _ = read(udp(packets))
    assert len(units) >= len(packets) - 1
    assert units[-1].pts == (len(packets) - 1) * STEP


@pytest.mark.parametrize("described", [True, False])
@pytest.mark.parametrize("ports", [(40000, 5004), (40002, 5006)])
def test_retransmissions_fill_their_holes(ports, described):
    gone = [9, 10, 30, len(PACKETS) - 1]
    resent = [
        (t + 0.08, rtp(p[2:4] + p[12:], n, int.from_bytes(p[4:8]), p[1] > 127, 97, 0xF1D))
        for n, (t, p) in enumerate(PACKETS[number] for number in [*gone, 31])
    ]
    section = "m=video 5004 RTP/AVPF 96 97\r\na=rtpmap:97 rtx/90000\r\na=fmtp:97 apt=96"
    kept = [packet for number, packet in enumerate(PACKETS) if number not in gone]
    source, units, _ = read(udp(kept), udp(resent, ports), invite(section) * described)
    assert (nals_of(units), marks_of(units)) == (nals_of(UNITS), [])
    assert counts(source) == (3, 0, 0, 4)


def test_other_payload_types_and_layers_in_the_sequence_are_not_losses():
    packets = []
    for time, packet in PACKETS:
        stamp = int.from_bytes(packet[4:8])
        packets.append((time, rtp(packet[12:], len(packets), stamp, packet[1] > 127)))
        if packet[1] > 127:
            for payload, kind in ((b"\x7e\xc0\x80\x07\x00", 96), (b"\x99FEC data", 117), (b"", 96)):
                packets.append((time, rtp(payload, len(packets), stamp, kind=kind)))
    _, units, _ = read(udp(packets))
    assert (nals_of(units), marks_of(units)) == (nals_of(UNITS), [])


def test_start_codes_inside_a_packet_are_taken_apart():
    lumped = [videos.Unit(unit.index, (unit.data[4:],)) for unit in UNITS]
    packets = [rtp(unit.nals[0], n, n * STEP, True) for n, unit in enumerate(lumped)]
    assert nals_of(read(udp([(0, packet) for packet in packets]))[1]) == nals_of(UNITS)


@pytest.mark.parametrize("kind", [0, 33, 35, 127])
def test_any_payload_type(kind):
    assert nals_of(read(udp(packetise(UNITS, kind=kind), (53, 443)))[1]) == nals_of(UNITS)


def test_of_several_streams_the_largest_is_taken_and_another_can_be_picked():
    flows = udp(packetise(OTHER, ssrc=0xABCDEF)), udp(PACKETS)
    source, units, _ = read(*flows)
    assert nals_of(units) == nals_of(UNITS)
    assert "streams 0, 1; took the largest, 1" in source.survey.notes[0]
    for wanted in (0, 0xABCDEF):
        assert nals_of(read(*flows, stream=wanted)[1]) == nals_of(OTHER)
    with pytest.raises(InputError, match=r"no stream 5; the video is in stream 0, 1"):
        read(*flows, stream=5)


def test_parameter_sets_come_from_later_in_the_stream():
    assert read(udp(packetise(UNITS[3:])))[0].info.parameter_sets == wire.sets_of(UNITS)


def test_parameter_sets_come_from_the_right_sdp_in_the_capture():
    theirs = invite(wire.video_section(OTHER, 5004), hosts=wire.V4[::-1])
    ours = invite(wire.video_section(UNITS, 40000))
    source, _, _ = read(ours, theirs, udp(BARE))
    assert source.info.parameter_sets == wire.sets_of(UNITS)


def test_parameter_sets_come_from_a_file_or_their_lack_is_explained(tmp_path):
    with pytest.raises(InputError, match=r"no SPS and PPS.*--sdp"):
        read(udp(BARE))
    (tmp_path / "a.sdp").write_text(wire.sdp(wire.video_section(UNITS, kind=99)))
    assert read(udp(BARE), sdp=tmp_path / "a.sdp")[0].info.parameter_sets == wire.sets_of(UNITS)


def changed(change):
    return udp([(time, packet[:12] + change(packet[12:])) for time, packet in PACKETS])


def stap_b(payload):
    return b"\x79\0\1" + len(payload).to_bytes(2) + payload


@pytest.mark.parametrize(
    ("flows", "cause"),
    [
        (
            [udp([(t, p[:12] + stap_b(p[12:])) for t, p in packetise(UNITS, 9000)[1:]])],
            "interleaved mode",
        ),
        ([changed(lambda p: random.Random(p).randbytes(len(p) + 10))], r"encrypted media \(SRTP\)"),
        ([changed(lambda p: b"\x90\x80\x01\0\0\0\x9d\x01\x2a" + p)], "VP8"),
        (
            [
                changed(lambda p: b"\x10" + p),
                invite("m=video 5004 RTP/AVP 96\r\na=rtpmap:96 AV1/90000"),
            ],
            "AV1",
        ),
        ([udp(wire.g711(1))], r"G\.711 mu-law"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_decoded_is_named(flows, cause):
    with pytest.raises(InputError, match=cause):
        read(*flows)


@pytest.mark.parametrize("ports", [(40000, 5004), (40002, 5006)])
def test_g711_of_the_same_direction_is_placed_by_its_arrival(ports):
    answer = udp(wire.g711(2, kind=0, ssrc=1), ports[::-1], wire.V4[::-1])
    source, units, audio = read(udp(PACKETS), udp(wire.g711(1, 0.25, kind=8), ports), answer)
    (side,) = source.info.side_streams
    assert (side.codec, side.sample_rate, side.time_base) == ("pcm_alaw", 8000, Fraction(1, 8000))
    assert [packet.pts for packet in audio] == list(range(2000, 10000, 160))
    assert (units[0].pts, bytes(audio[0])) == (0, bytes(range(48, 208)))


def test_sender_reports_overrule_arrival():
    reports = [
        (0.5, wire.sender_report(SSRC, 100.5, 2**32 - 5 * STEP + 45000)),
        (0.6, wire.sender_report(0xA0D10, 101.1, 7000 + 8000)),
    ]
    _, units, audio = read(udp(PACKETS), udp(reports), udp(wire.g711(1, 0.4), (40002, 5006)))
    assert nals_of(units) == nals_of(UNITS)
    assert audio[0].pts == 800


def test_the_audio_of_another_call_is_left_out():
    calls = invite(wire.video_section(UNITS)) + invite("m=audio 5006 RTP/AVP 0", call="2")
    assert read(calls, udp(PACKETS), udp(wire.g711(1), (40002, 5006)))[2] == []


def aac_packets(latm):
    """Frames two to a packet, and every third pair in fragments."""
    packets = []
    for number in range(0, len(AAC) - 1, 2):
        pair = AAC[number : number + 2]
        if latm:
            heads = [b"\xff" * (len(frame) // 255) + bytes([len(frame) % 255]) for frame in pair]
            pieces = [(0, heads[0] + pair[0] + heads[1] + pair[1])]
        else:
            sizes = [(len(frame) << 3).to_bytes(2) for frame in pair]
            pieces = [(0, b"\0\x20" + b"".join(sizes + pair))]
            if number % 30 == 28:
                halves = [(0, pair[0][:50]), (0, pair[0][50:]), (1, pair[1])]
                pieces = [(n, b"\0\x10" + sizes[n] + half) for n, half in halves]
        for offset, payload in pieces:
            stamp = 1024 * (number + offset)
            packets.append((stamp / 48000, rtp(payload, len(packets), stamp, kind=98, ssrc=2)))
    return udp(packets, (40002, 5006))


@pytest.mark.parametrize(
    "lines",
    [
        "MPEG4-GENERIC/48000/2\r\na=fmtp:98 mode=AAC-hbr; SizeLength=13;IndexLength=3;config=1190",
        "MP4A-LATM/48000/2\r\na=fmtp:98 cpresent=0;config=400023203fc0",
        "",
    ],
    ids=["RFC 3640", "LATM", "no SDP"],
)
def test_aac(lines):
    call = invite(f"m=audio 5006 RTP/AVP 98\r\na=rtpmap:98 {lines}") if lines else []
    source, _, audio = read(call, udp(PACKETS), aac_packets("LATM" in lines))
    (side,) = source.info.side_streams
    assert (side.codec, side.sample_rate, side.channels) == ("aac", 48000, 2)
    assert side.extradata == b"\x11\x90"
    frames = AAC[: len(AAC) // 2 * 2]
    assert [(p.pts, bytes(p)) for p in audio] == [(1024 * n, f) for n, f in enumerate(frames)]
