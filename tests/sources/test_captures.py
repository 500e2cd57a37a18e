"""Every form of capture gives the same stream, and tshark agrees that it is well formed."""

import gzip
import random
import shutil
import subprocess

import pytest
from sources import wire
from sources.recordings import Pipe, record
from sources.wire import V4, V6, marks_of, nals_of, pcap, pcapng, read, slices_of, tcp, udp

from pyconceal.errors import InputError

UNITS = wire.stream()
PACKETS = wire.packetise(UNITS)
HALF = len(PACKETS) // 2
DESCRIBED = wire.message("RTSP/1.0 200 OK", wire.sdp("m=video 0 RTP/AVP 96"), CSeq=2)
SERVER_SAYS = DESCRIBED + wire.message(
    "RTSP/1.0 200 OK", CSeq=3, Transport="RTP/AVP/TCP;interleaved=0-1"
)

FORMS = {
    **{
        f"{link} {hosts[0]}": pcap(udp(PACKETS, hosts=hosts), link)
        for link in wire.LINKS
        for hosts in (V4, V6)
    },
    "big-endian": pcap(udp(PACKETS), order=">"),
    "nanoseconds": pcap(udp(PACKETS), nano=True),
    "big-endian nanoseconds": pcap(udp(PACKETS), order=">", nano=True),
    "interfaces": pcapng(udp(PACKETS), ("ethernet", "sll2", "raw")),
    "sections": pcapng(udp(PACKETS[:HALF]), ("sll",)) + pcapng(udp(PACKETS[HALF:]), order=">"),
    "simple blocks": pcapng(udp(PACKETS), simple=True),
    "IPv4 fragments": pcap(udp(PACKETS, mtu=64)),
    "IPv6 fragments": pcap(udp(PACKETS, hosts=V6, mtu=64)),
    "extras": pcap(udp(wire.packetise(UNITS, extras=True))),
    "rtpdump": wire.rtpdump(PACKETS),
    "RTSP": pcap(tcp(SERVER_SAYS + wire.interleave(PACKETS))),
    "RTSP IPv6": pcap(tcp(SERVER_SAYS + wire.interleave(PACKETS), hosts=V6)),
    "RFC 4571 over TCP": pcap(tcp(wire.rfc4571(PACKETS), ports=(5004, 50000))),
    "gzip": gzip.compress(pcap(udp(PACKETS))),
    "RFC 4571": wire.rfc4571(PACKETS),
}


def tshark(path, *arguments):
    if not shutil.which("tshark"):
        pytest.skip("no tshark")
    command = ["tshark", "-n", "-r", str(path), "--enable-heuristic", "rtp_udp", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_stream(form):
    source, units, _ = read(FORMS[form])
    assert nals_of(units) == nals_of(UNITS)
    assert [unit.pts for unit in units] == [unit.index * wire.STEP for unit in UNITS]
    assert (marks_of(units), source.survey.notes) == ([], [])
    assert [(s.packets, s.lost) for s in source.survey.streams] == [(len(PACKETS), 0)]


def test_tshark_finds_the_same_packets_in_every_form(tmp_path):
    """In one run, on all of them joined, since tshark is slow to start."""
    if not shutil.which("mergecap"):
        pytest.skip("no mergecap")
    forms = [form for form in FORMS if form not in ("RFC 4571", "sections", "rtpdump")]
    forms = [form for form in forms if "TCP" not in form and "RTSP" not in form]
    paths = {form: tmp_path / str(number) for number, form in enumerate(FORMS)}
    for form, path in paths.items():
        path.write_bytes(FORMS[form])
    joined = tmp_path / "joined"
    forms += ["RTSP", "RTSP IPv6", "RFC 4571 over TCP"]
    subprocess.run(["mergecap", "-a", "-w", joined, *(paths[form] for form in forms)], check=True)
    expected = [str(int.from_bytes(packet[2:4])) for _, packet in PACKETS]
    fields = ["-d", "tcp.port==5004,rtp", "-T", "fields", "-e", "rtp.seq", "-e", "_ws.malformed"]
    files = [(joined, len(forms)), (paths["sections"], 1)]
    if subprocess.run(["capinfos", paths["rtpdump"]], capture_output=True).returncode == 0:
        files.append((paths["rtpdump"], 1))  # which Wireshark reads from version 4.2 on
    for path, copies in files:
        assert tshark(path, *fields).replace(",", " ").split() == expected * copies


@pytest.mark.parametrize("form", ["interfaces", "rtpdump", "RFC 4571"])
def test_gzipped_on_a_pipe_and_in_two_members(form):
    data = gzip.compress(FORMS[form][:999]) + gzip.compress(FORMS[form][999:])
    assert nals_of(read(Pipe(data))[1]) == nals_of(UNITS)


@pytest.mark.parametrize(
    "form", ["big-endian", "interfaces", "rtpdump", "RFC 4571", "RTSP", "gzip"]
)
def test_a_capture_cut_off_in_mid_record_keeps_what_it_has(form):
    source, units, _ = read(FORMS[form][:-30])
    *whole, last = slices_of(units)
    assert whole == slices_of(UNITS)[: len(whole)]
    assert len(whole) >= len(UNITS) - 2
    assert slices_of(UNITS)[len(whole)].startswith(last)
    assert "cut off" in source.survey.notes[0]


@pytest.mark.parametrize("zeroed", [True, False])
@pytest.mark.parametrize("form", ["nanoseconds", "big-endian", "interfaces", "rtpdump", "RFC 4571"])
def test_it_goes_on_after_a_broken_stretch_of_the_file(form, zeroed):
    data = FORMS[form]
    at = len(data) // 2
    found = slices_of(read(data[:at] + bytes(601 * zeroed) + data[at + 601 :])[1])
    assert len({*found} & {*slices_of(UNITS)}) >= len(UNITS) - 6


@pytest.mark.parametrize("transport", ["UDP", "TCP"])
def test_a_short_snap_length_cuts_slices(transport):
    packets = wire.packetise(UNITS, mtu=9000)
    frames = udp(packets) if transport == "UDP" else one_to_a_segment(packets)
    source, units, _ = read(pcap(frames, snap=160))
    pairs = list(zip(slices_of(units), slices_of(UNITS), strict=True))
    assert all(truth.startswith(found) for found, truth in pairs)
    cut = [nal.data for unit in units for nal in unit.nals if nal.cut and nal.data[0] & 31 != 6]
    assert cut == [found for found, truth in pairs if found != truth]
    assert "not captured in full" in source.survey.notes[0]


def one_to_a_segment(packets):
    frames, sequence = [], 1
    for packet in packets:
        frames += tcp(wire.interleave([packet]), sequence=sequence, size=9999)
        sequence += 4 + len(packet[1])
    return frames


@pytest.mark.parametrize("hosts", [V4, V6])
def test_a_datagram_is_kept_up_to_its_first_missing_fragment(hosts):
    frames = udp(wire.packetise(UNITS, mtu=9000)[:3], hosts=hosts, mtu=256)
    del frames[-2]
    frames[-3], frames[-2] = frames[-2], frames[-3]
    (nal,) = marks_of(read(pcap(frames))[1])
    idr = UNITS[0].slices[0]
    assert (nal.data, nal.cut) == (idr[: (len(idr) + 19) // 256 * 256 - 256 - 20], True)


def test_tcp_is_put_back_in_order_from_mid_stream():
    frames = tcp(b"\x99$\0\0\x20\x80 tail of a packet" + wire.interleave(PACKETS), size=301)
    frames += tcp(b"\x99$\0\0\x20\x80 tail of a packet" + wire.interleave(PACKETS), size=450)[3:9]
    tail = frames[1:]
    random.Random(1).shuffle(tail)
    _, units, _ = read(pcap(frames[:1] + tail))
    assert (nals_of(units), marks_of(units)) == (nals_of(UNITS), [])


@pytest.mark.parametrize("framing", [wire.interleave, wire.rfc4571])
def test_a_segment_that_the_capture_missed_costs_only_its_packets(framing):
    frames = tcp(framing(PACKETS), size=300)
    del frames[len(frames) // 2]
    source, units, _ = read(pcap(frames))
    assert 1 <= source.survey.streams[0].lost <= 3
    assert len({*slices_of(units)} & {*slices_of(UNITS)}) >= len(UNITS) - 3


TS = record("mpegts", UNITS)


def datagrams(size=7 * 188):
    return [(at / 1e5, TS[at : at + size]) for at in range(0, len(TS), size)]


def in_rtp(packets):
    return [(t, wire.rtp(p, n, 99 * n, kind=33)) for n, (t, p) in enumerate(packets)]


@pytest.mark.parametrize(
    ("kind", "frames"),
    [
        ("MPEG-TS over UDP", udp(datagrams())),
        ("MPEG-TS over UDP", udp(datagrams(1472))),
        ("MPEG-TS over UDP", udp(wire.merged(datagrams(), datagrams()))),
        ("MPEG-TS in RTP over UDP", udp(in_rtp(datagrams())[::-1])),
        ("MPEG-TS in RTSP over TCP", tcp(wire.interleave(datagrams()))),
        ("MPEG-TS in RTP in RTSP over TCP", tcp(wire.interleave(in_rtp(datagrams())))),
    ],
    ids=["bare", "unaligned", "doubled", "reversed", "RTSP", "RTP in RTSP"],
)
def test_transport_streams(kind, frames):
    source, units, audio = read(pcap(frames))
    assert source.info.kind == f"pcap, {kind}"
    assert (slices_of(units), marks_of(units)) == (slices_of(UNITS), [])
    assert len(audio) == len(read(TS)[2])


def test_rtp_reveals_a_loss_that_takes_the_continuity_counter_right_round():
    data = record("mpegts", wire.stream("qp=1:keyint=1")[:3], audio=None)
    packets = in_rtp([(0, data[at : at + 4 * 188]) for at in range(0, len(data), 4 * 188)])
    del packets[4:8]
    assert marks_of(read(pcap(udp(packets)))[1])[0].cut


def test_annex_b_straight_over_udp():
    data = b"".join(unit.data for unit in UNITS)
    packets = [(0, data[at : at + 1460]) for at in range(0, len(data), 1460)]
    assert nals_of(read(pcap(udp(packets)))[1]) == nals_of(UNITS)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (pcap([]), "holds no packets"),
        (pcap(udp(PACKETS), link=147), "link type 147"),
        (pcap(udp(PACKETS), snap=54), "snap length is too short"),
        (pcap(udp([(0, b"hello, world!")] * 5)), "no RTP or MPEG-TS in its 5 packets"),
        (pcap(tcp(b"\x16\x03\x01" + random.Random(1).randbytes(5000))), r"encrypted.*TLS"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_capture_without_video_says_why(data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)


REAL = {
    "iptv": 80,
    "linphone_multislice": 21,
    "linphone_only_idr": 1,
    "membrane": 142,
    "rtsp_udp": 178,
    "sipp": 2036,
    "str0m": 268,
    "wowza": 930,
}


@pytest.mark.parametrize("name", REAL)
def test_real_captures_have_the_counts_that_tshark_gives(shared, name):
    (path,) = (shared / "real/captures").glob(f"{name}*")
    source, units, audio = read(path)
    assert len(units) == REAL[name]
    assert bool(audio) == (name in ("iptv", "wowza", "membrane"))
    rows = [line.split() for line in tshark(path, "-q", "-z", "rtp,streams").splitlines()]
    # tshark takes repeats off the losses. SSRC 0 is a player's probe of its firewall.
    theirs = {(r[6], int(r[8]), int(r[9])) for r in rows if r[6:] and r[6].startswith("0x")}
    ours = {
        (stream.description.split("SSRC ")[1][:10], stream.packets, stream.lost - stream.repeated)
        for stream in source.survey.streams
        if "SSRC" in stream.description
    }
    assert ours == {row for row in theirs if int(row[0], 16)}


@pytest.mark.parametrize(("name", "codec"), [("mpeg4", "MPEG-4 part 2"), ("vp8", "VP8")])
def test_real_captures_of_other_codecs_are_named(shared, name, codec):
    (path,) = (shared / "real/not-h264").glob(f"*{name}*")
    with pytest.raises(InputError, match=f"no H.264.*; found .*{codec}"):
        read(path)
