"""Lost packets that parity, redundancy or a second path can give back exactly."""

import shutil
import subprocess
from contextlib import ExitStack

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sources import protection, wire
from sources.loopback import HOST, Reading, free_port, udp_socket, wait_for
from sources.protection import in_red, matrix, with_own_parity, without
from sources.recordings import record
from sources.wire import marks_of, packetise, pcap, read, seeded, slices_of, udp

import pyconceal
from pyconceal.sources import open_source
from pyconceal.sources.rtp.packet import RtpPacket
from pyconceal.sources.rtp.recovery.fec import FecDecoder
from pyconceal.sources.rtp.recovery.parity import SCHEMES, read_matrix
from pyconceal.sources.rtp.recovery.red import read_red

UNITS = wire.stream()
PACKETS = packetise(UNITS)
TS = record("mpegts", UNITS, audio=None)
TS_PACKETS = [
    (n / 100, wire.rtp(TS[at : at + 376], 65530 + n, 900 * n, kind=33))
    for n, at in enumerate(range(0, len(TS), 376))
]
FORMS = ["ulpfec", "ulpfec levels", "2022-1", "flexfec", "flexfec fixed", "flexfec-03"]
STAIRCASE = (17, 18, 22, 23, 27)  # needs rows and columns in turn
needs_gstreamer = pytest.mark.skipif(not shutil.which("gst-launch-1.0"), reason="no GStreamer")


def assert_recovered(source, units, count):
    assert (slices_of(units), marks_of(units)) == (slices_of(UNITS), [])
    assert sum(stream.recovered or 0 for stream in source.survey.streams) == count


def protected(packets, form, lost, **shape):
    down, across = matrix(packets, form, **shape)
    flows = udp(without(packets, *lost)), udp(down, (40000, 5006)), udp(across, (40000, 5008))
    return pcap(wire.merged(*flows))


@pytest.mark.parametrize("packets", [packetise(UNITS, extras=True), TS_PACKETS], ids=["rtp", "ts"])
@pytest.mark.parametrize("form", FORMS)
def test_rows_and_columns_in_a_stream_of_their_own(form, packets):
    source, units, _ = read(protected(packets, form, STAIRCASE))
    assert_recovered(source, units, len(STAIRCASE))
    assert source.survey.streams[0].lost == len(STAIRCASE)


@pytest.mark.parametrize(
    ("form", "rows"), [("ulpfec", 5), ("flexfec", 5), ("flexfec", 9), ("flexfec-03", 9)]
)
def test_long_masks(form, rows):
    assert_recovered(*read(protected(PACKETS, form, range(20, 28), columns=8, rows=rows))[:2], 8)


def test_what_parity_cannot_rebuild_is_marked_as_lost():
    source, units, _ = read(protected(PACKETS, "2022-1", (17, 18, 21, 22)))
    assert (source.survey.streams[0].lost, source.survey.streams[0].recovered) == (4, 0)
    assert marks_of(units)
    assert all(any(nal.startswith(found) for nal in slices_of(UNITS)) for found in slices_of(units))


def test_a_packet_that_is_only_late_does_not_count_as_recovered():
    down, across = matrix(PACKETS, "flexfec")
    late = [*without(PACKETS, 17), (PACKETS[17][0] + 0.5, PACKETS[17][1])]
    flows = udp(late), udp(down, (40000, 5006)), udp(across, (40000, 5008))
    assert_recovered(*read(pcap(wire.merged(*flows)))[:2], 0)


@pytest.mark.parametrize("wrap", [in_red, list], ids=["red", "plain"])
def test_parity_among_the_media_with_no_sdp(wrap):
    packets = with_own_parity(PACKETS)
    lost = [n for n, (_, packet) in enumerate(packets) if packet[1] == 0x80 | 96][1::5]
    assert_recovered(*read(pcap(udp(without(wrap(packets), *lost))))[:2], len(lost))


@pytest.mark.parametrize("kind", [96, 97, 103, 124])
@pytest.mark.parametrize("distance", [1, 2])
def test_redundant_blocks(distance, kind):
    packets = in_red(packetise(UNITS, kind=kind), distance)
    assert_recovered(*read(pcap(udp(without(packets, 9, 30, 55))))[:2], 3)


@pytest.mark.parametrize("kind", [96, 97, 101, 102, 103, 120, 124])
def test_red_whose_header_looks_like_video(kind):
    assert_recovered(*read(pcap(udp(in_red(packetise(UNITS, kind=kind)))))[:2], 0)


def test_retransmissions_of_red():
    packets = in_red(PACKETS)
    again = [
        (t + 0.05, wire.rtp(p[2:4] + p[12:], n, int.from_bytes(p[4:8]), kind=99, ssrc=5))
        for n, (t, p) in enumerate([packets[20], packets[41]])
    ]
    assert_recovered(*read(pcap(wire.merged(udp(without(packets, 20, 41)), udp(again))))[:2], 2)


@pytest.mark.parametrize("ssrc", [wire.SSRC, 9])
@pytest.mark.parametrize("delay", [-0.3, 0.002, 0.3])
def test_two_paths_are_merged(delay, ssrc):
    second = without(packetise(UNITS, start=delay, ssrc=ssrc), *range(50, 70))
    flows = udp(without(PACKETS, 10, 11, 40, 80)), udp(second, hosts=("10.1.0.1", "10.1.0.2"))
    source, units, _ = read(pcap(wire.merged(*flows)))
    assert_recovered(source, units, 4)
    assert [stream.used for stream in source.survey.streams] == [True, True]


def test_two_streams_with_the_same_numbers_are_not_merged():
    other = wire.videos.encode(wire.videos.clip(seed=2), wire.videos.BASELINE + ":qp=35")
    flows = udp(PACKETS), udp(packetise(other), (40002, 5006))
    source, units, _ = read(pcap(wire.merged(*flows)))
    assert_recovered(source, units, 0)
    assert "took the largest" in source.survey.notes[0]


@pytest.mark.parametrize("form", ["flexfec-03", "red"])
def test_a_receiver_uses_parity(form):
    if form == "red":
        packets = without(in_red(with_own_parity(PACKETS)), 25, 60)
    else:
        packets = wire.merged(without(PACKETS, 25, 60), matrix(PACKETS, form)[1])
    receiver = pyconceal.Receiver()
    pictures = [p for time, packet in packets for p in receiver.push_rtp(packet, arrival=time)]
    assert [picture.exact for picture in pictures + receiver.flush()] == [True] * len(UNITS)


def test_live_parity_is_found_on_the_ports_above():
    port, (down, across) = free_port(6), matrix(TS_PACKETS, "2022-1")
    with Reading(open_source(f"rtp://{HOST}:{port}")) as live, udp_socket() as sender:
        sender.sendto(TS_PACKETS[0][1], (HOST, port))
        wait_for(lambda: live.source.survey.streams)
        flows = {0: without(TS_PACKETS, 0, *STAIRCASE), 2: down, 4: across}
        for _, offset, packet in sorted((t, n, p) for n, flow in flows.items() for t, p in flow):
            sender.sendto(packet, (HOST, port + offset))
    assert_recovered(live.source, live.units, len(STAIRCASE))


def test_an_sdp_names_the_second_path(tmp_path):
    port = free_port()
    sections = (f"{wire.video_section(UNITS, port + 2 * n)}\r\na=mid:{n}" for n in range(2))
    (tmp_path / "a.sdp").write_text(wire.sdp("a=group:DUP 0 1", *sections, address=HOST))
    with Reading(open_source(tmp_path / "a.sdp")) as live, udp_socket() as sender:
        for number, (_, packet) in enumerate(PACKETS):
            for path in range(2):
                if number % 20 != 10 + 5 * path:
                    sender.sendto(packet, (HOST, port + 2 * path))
    assert (slices_of(live.units), marks_of(live.units)) == (slices_of(UNITS), [])


def gstreamer(tmp_path, pipeline, ports=(0,)):
    """What a pipeline sends to each of some ports above a free one, which is {0} in it."""
    wire.videos.write(tmp_path / "a.mkv", UNITS)
    port = free_port(6)
    source = f"filesrc location={tmp_path / 'a.mkv'} ! matroskademux ! h264parse ! "
    sinks = [f"udpsink host={HOST} port={port + n} async=false sync=false" for n in ports]
    with ExitStack() as stack:
        sockets = [stack.enter_context(udp_socket(port + n)) for n in ports]
        command = ["gst-launch-1.0", "-q", *(source + pipeline.format(*sinks)).split()]
        subprocess.run(command, check=True, timeout=60)
        return [list(drained(each)) for each in sockets]


def drained(receiver):
    receiver.setblocking(False)
    try:
        while True:
            yield receiver.recv(65535)
    except BlockingIOError:
        return


@needs_gstreamer
@pytest.mark.parametrize(
    "elements",
    [
        "rtpulpfecenc pt=122 percentage=100",
        "rtpulpfecenc pt=122 percentage=100 ! rtpredenc pt=123 allow-no-red-blocks=true",
        "rtpredenc pt=123 distance=1",
    ],
)
def test_gstreamer_s_ulpfec_and_red(tmp_path, elements):
    (sent,) = gstreamer(tmp_path, f"rtph264pay mtu=700 ! {elements} ! {{0}}")
    media = [n for n, packet in enumerate(sent) if 122 not in (packet[1] & 127, packet[12])]
    packets = without([(n / 100, packet) for n, packet in enumerate(sent)], *media[8:30:7])
    assert_recovered(*read(pcap(udp(packets)))[:2], 4)


@needs_gstreamer
def test_gstreamer_s_smpte_2022_1(tmp_path):
    pipeline = (
        "mpegtsmux alignment=2 ! rtpmp2tpay ssrc=0 mtu=400 ! rtpst2022-1-fecenc name=e "
        "columns=4 rows=4 ! {0} e.fec_0 ! {1} e.fec_1 ! {2}"
    )
    media, down, across = gstreamer(tmp_path, pipeline, (0, 2, 4))
    flows = (
        udp(without([(n / 100, p) for n, p in enumerate(media)], *STAIRCASE)),
        udp([(0.16 + n * 0.04, p) for n, p in enumerate(down)], (40000, 5006)),
        udp([(0.04 + n * 0.04, p) for n, p in enumerate(across)], (40000, 5008)),
    )
    assert_recovered(*read(pcap(wire.merged(*flows)))[:2], len(STAIRCASE))


@seeded
@given(st.sets(st.integers(0, 15), max_size=8), st.randoms(use_true_random=False))
def test_in_any_order_only_true_packets_are_rebuilt(lost, rng):
    block = packetise(UNITS, extras=True)[:16]
    arrivals = [p for _, p in without(block, *lost) + wire.merged(*matrix(block, "2022-1"))]
    rng.shuffle(arrivals)
    decoder, latest, rebuilt = FecDecoder(), RtpPacket.parse(block[0][1]), []
    for packet in map(RtpPacket.parse, arrivals):
        if packet.ssrc:
            rebuilt += decoder.add_packet(packet)
        else:
            rebuilt += decoder.add_parity(read_matrix(packet)[0], latest)
    found = {packet.data for packet in rebuilt}
    assert found <= {packet for _, packet in block}
    assert len(lost) > 3 or found >= {block[number][1] for number in lost}


@seeded
@given(st.sampled_from(FORMS), st.integers(0, 40), st.binary(max_size=6), st.integers(12, 60))
def test_garbled_repair_packets_give_bounded_parities(form, at, noise, length):
    data = protection.repair_packet(form, [packet for _, packet in PACKETS[:4]], 0)
    for spoilt in (data[:at] + noise + data[at + len(noise) :], data[:length]):
        if packet := RtpPacket.parse(spoilt):
            red = read_red(packet)
            assert red is None or packet.payload.endswith(red[0].payload)
            for parity in (parity for scheme in SCHEMES for parity in scheme(packet)):
                assert 0 < len(parity.sequence_numbers) <= 255
                assert len(parity.fields) == 8
