"""Tunnels, wireless links, and the other things that a captured stream may be wrapped in."""

import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sources import protection, tunnels, wire
from sources.recordings import record
from sources.wire import marks_of, nals_of, packetise, pcap, read, seeded, slices_of, udp

from pyconceal._ext.frames import find_ip
from pyconceal.errors import InputError

UNITS = wire.stream()
PACKETS = packetise(UNITS)
TS = record("mpegts", UNITS, audio=None)


def datagrams(data, size=1316):
    return [(n / 100, data[at : at + size]) for n, at in enumerate(range(0, len(data), size))]


def assert_whole(data):
    source, units, _ = read(data)
    assert (slices_of(units), marks_of(units)) == (slices_of(UNITS), [])
    return source


@pytest.mark.parametrize("packets", [PACKETS, datagrams(TS)], ids=["rtp", "ts"])
@pytest.mark.parametrize("name", tunnels.TUNNELS)
def test_a_tunnel_is_looked_into(name, packets):
    source = assert_whole(tunnels.capture(name, udp(packets)))
    assert "10.0.0.1:40000 to 10.0.0.2:5004" in source.survey.streams[0].description


def test_a_tunnel_s_own_packets_may_be_fragmented():
    inner = [(t, b"\x08\0\0\0\0\0\7\0" + tunnels.ethernet(p)) for t, p in udp(datagrams(TS))]
    assert_whole(pcap(udp(inner, (1, 4789), tunnels.OUTER, mtu=600)))


def test_wireless_frames_that_failed_their_checksum_are_passed_over():
    frames = []
    for time, packet in udp(PACKETS):
        frames.append((time, tunnels.radiotap(tunnels.wireless(packet[:-2] + b"no"), 0x50)))
        frames.append((time, tunnels.radiotap(tunnels.wireless(packet))))
    assert_whole(pcap(frames, 127))


def test_encrypted_wireless_frames_are_named():
    with pytest.raises(InputError, match=r"802\.11 frames are encrypted"):
        read(pcap([(t, tunnels.wireless(p, 0x41)) for t, p in udp(PACKETS)], 105))


@seeded
@given(st.sampled_from(sorted(tunnels.TUNNELS)), st.integers(0, 99), st.binary(max_size=9))
def test_no_header_leads_outside_its_frame(name, at, noise):
    link, wrap = tunnels.TUNNELS[name]
    frame = wrap(udp(PACKETS[:1])[0][1])
    for data in (frame[:at], frame[:at] + noise + frame[at + len(noise) :]):
        assert find_ip(data, link)[0] < len(data)


@pytest.mark.parametrize("in_rtp", [False, True])
@pytest.mark.parametrize(
    ("before", "after"), [(b"", b"G" * 16), (b"time", b"")], ids=["204", "192"]
)
def test_longer_transport_packets(before, after, in_rtp):
    data = b"".join(before + TS[at : at + 188] + after for at in range(0, len(TS), 188))
    packets = datagrams(data, 7 * (188 + len(before + after)))
    if in_rtp:
        packets = [(t, wire.rtp(p, n, n, kind=33)) for n, (t, p) in enumerate(packets)]
    assert_whole(pcap(udp(packets)))


def test_an_unknown_header_before_transport_packets_is_skipped():
    assert_whole(pcap(udp([(t, b"\x55\xaa head %05d" % (t * 100) + p) for t, p in datagrams(TS)])))


@pytest.mark.parametrize("size", [1316, 1456])
def test_srt_with_retransmissions(size):
    packets = protection.srt(TS, size)
    again = [protection.resent(*packets[n]) for n in (3, 4, 4, 6, 11)]
    acknowledgements = [
        (t, b"\x80\2\0\0" + struct.pack(">3I", 1, n, 9)) for n, (t, _) in enumerate(packets)
    ]
    sent = [protection.SRT_HANDSHAKE] * (size != 1316) + protection.without(packets, 3, 4, 11)
    flows = udp(sent), udp(again), udp(acknowledgements, (5004, 40000), wire.V4[::-1])
    source = assert_whole(pcap(wire.merged(*flows)))
    assert (source.info.kind, len(source.survey.streams)) == ("pcap, MPEG-TS in SRT over UDP", 2)
    assert (source.survey.streams[0].lost, source.survey.streams[0].recovered) == (3, 3)


def test_encrypted_srt_is_named():
    with pytest.raises(InputError, match=r"encrypted media \(SRT\) from packet 1"):
        read(pcap(udp(protection.srt(TS[:0:-1] + b"?" + TS[:188], 188, key=1))))


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("RTMP", b"\3" + bytes(3072) + b"\3\0\0\0\0\0\x99\x14\0\0\0\0\2\0\7connect\0\x3f\xf0"),
        ("HTTP-FLV", b"HTTP/1.1 200 OK\r\n\r\n" + record("flv", UNITS)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_video_over_tcp_that_is_not_read_is_named(name, data):
    stream = wire.tcp(data, (8080, 50000))
    with pytest.raises(InputError, match=rf"the video is in {name}, from packet \d"):
        read(pcap(stream))
    assert f"left out a stream in {name}" in assert_whole(pcap(stream + udp(PACKETS))).survey.notes


@pytest.mark.parametrize("timed", [True, False])
def test_a_janus_recording_with_a_broken_record(timed):
    data = wire.mjr(PACKETS, timed)
    assert assert_whole(data).info.kind == "Janus recording, RTP"
    at = data.index(PACKETS[40][1]) - 10
    source, units, _ = read(data[:at] + bytes(10) + data[at + 10 :])
    assert source.survey.streams[0].lost == 1
    assert f"(at byte {at})" in source.survey.notes[0]
    assert slices_of(units)[-5:] == slices_of(UNITS)[-5:]


@pytest.mark.parametrize("kind", [5, 7])
def test_whole_pictures_with_start_codes_in_one_fragmented_unit(kind):
    def disguised(unit):
        return b"\x65" + unit.data if kind == 5 and len(unit.nals) > 1 else unit.data[4:]

    payloads = [(u.index, p) for u in UNITS for p in wire.fragments(disguised(u), 200)]
    packets = [(0, wire.rtp(p, n, index * wire.STEP)) for n, (index, p) in enumerate(payloads)]
    assert nals_of(read(pcap(udp(packets)))[1]) == nals_of(UNITS)


def test_a_stale_sdp_gives_way_to_the_stream_s_own_parameter_sets(tmp_path):
    other = wire.videos.encode(wire.videos.clip(14, 64, 48))
    (tmp_path / "a.sdp").write_text(wire.sdp(wire.video_section(other)))
    for first in (UNITS[3:12], wire.without_sets(UNITS[:12])):
        source, units, _ = read(pcap(udp(packetise([*first, *UNITS[12:]]))), sdp=tmp_path / "a.sdp")
        assert tuple(nals_of(units)[:2]) == wire.sets_of(UNITS)
        assert "not the stream's" in source.survey.notes[0]
    changing = [*wire.without_sets(other)[:12], *UNITS[12:]]  # the SDP is right for the start
    source, units, _ = read(pcap(udp(packetise(changing))), sdp=tmp_path / "a.sdp")
    assert (nals_of(units), source.survey.notes) == (nals_of(changing), [])
