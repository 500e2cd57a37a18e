"""H.265 by every way in. It is told from H.264 by content alone."""

import io

import av
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sources import cameras, protection, wire
from sources.hevc import BARE, SETS, UNITS, packetise, recording, slices_of
from sources.loopback import HOST, Reading, free_port, send
from sources.recordings import unfinished
from sources.wire import marks_of, nals_of, pcap, read, seeded, udp

import pyconceal
from pyconceal.codecs import find_codec
from pyconceal.codecs.h26x.annexb import split_annex_b
from pyconceal.sources import open_source


def description(extra=""):
    lines = find_codec("hevc").transport.payload_format().sdp_attributes(96, SETS)
    return wire.sdp("m=video 5004 RTP/AVP 96", "\r\n".join(lines) + extra)


def ffmpeg_slices(data):
    with av.open(io.BytesIO(data)) as container:
        to_annex_b = av.BitStreamFilterContext("hevc_mp4toannexb", container.streams.video[0])
        packets = [
            each
            for packet in container.demux()
            if packet.size
            for each in to_annex_b.filter(packet)
        ]
    return [nal for packet in packets for nal in split_annex_b(bytes(packet)) if nal[0] >> 1 < 32]


@pytest.mark.parametrize(
    ("form", "tag"),
    [("mp4", "hvc1"), ("mov", "hev1"), *((f, None) for f in ("matroska", "mpegts", "vob", "flv"))],
)
def test_containers(form, tag):
    data = recording(form, tag, "bframes=2")
    source, units, _ = read(data)
    assert (source.info.codec, marks_of(units), len(slices_of(units))) == ("hevc", [], 14)
    assert slices_of(units) == ffmpeg_slices(data)


WAYS = {
    "annex b": lambda: recording("hevc"),
    "rtp": lambda: pcap(udp(packetise(UNITS))),
    "single units": lambda: pcap(udp(packetise(UNITS, 60000))),
    "red and parity": lambda: pcap(
        udp(protection.without(protection.in_red(protection.with_own_parity(packetise(UNITS))), 9))
    ),
    "bare udp": lambda: pcap(udp([(0, unit.data) for unit in UNITS])),
    **{
        name: lambda wrap=wrap: wrap(UNITS, cameras.tone())
        for name, wrap in cameras.WRAPPERS.items()
    },
}


@pytest.mark.parametrize("way", WAYS)
def test_other_ways_in(way):
    source, units, _ = read(WAYS[way]())
    assert (source.info.codec, nals_of(units), marks_of(units)) == ("hevc", nals_of(UNITS), [])


def test_a_start_in_mid_stream():
    assert read(b"".join(unit.data for unit in UNITS[2:8]))[0].info.codec == "hevc"
    source, units, _ = read(pcap(udp(packetise(UNITS[2:]))))
    assert (source.info.parameter_sets, slices_of(units)) == (SETS, slices_of(UNITS[2:]))


@pytest.mark.parametrize(("extra", "order"), [("", b""), (";sprop-max-don-diff=1", b"\0\7")])
def test_an_sdp_gives_parameter_sets_and_says_if_units_are_numbered(tmp_path, extra, order):
    (tmp_path / "a.sdp").write_text(description(extra))
    for sent in (BARE, UNITS):
        source, units, _ = read(pcap(udp(packetise(sent, 900, order))), sdp=tmp_path / "a.sdp")
        assert (source.info.parameter_sets, nals_of(units)) == (SETS, nals_of(sent))


def test_payloads_overrule_an_sdp_that_names_the_other_codec(tmp_path):
    (tmp_path / "a.sdp").write_text(wire.sdp(wire.video_section(wire.stream())))
    source = read(pcap(udp(packetise(UNITS))), sdp=tmp_path / "a.sdp")[0]
    assert (source.info.codec, source.info.parameter_sets) == ("hevc", SETS)


def test_a_lost_fragment_cuts_its_unit():
    units = read(pcap(udp(protection.without(packetise(UNITS), 3))))[1]
    cut, following = marks_of(units)
    assert (cut.data, cut.cut, following.after_loss) == (slices_of(UNITS)[0][:602], True, True)


@pytest.mark.parametrize("params", ["bframes=2", "bframes=0:slices=3:hash=1"])
def test_a_recording_without_an_index(tmp_path, params):
    data = recording("mp4", "hvc1", params)
    (tmp_path / "good.mp4").write_bytes(data)
    source, units, _ = read(unfinished(data), like=tmp_path / "good.mp4")
    assert (source.info.codec, nals_of(units)) == ("hevc", nals_of(read(data)[1]))


@pytest.mark.parametrize("zeroed", [True, False], ids=["zeroed", "missing"])
def test_damaged_sectors_of_an_mp4(zeroed):
    data = recording("mp4", "hvc1", "bframes=0:slices=3:hash=1")
    truth = slices_of(read(data)[1])
    start, end = data.index(truth[10]) + 20, data.index(truth[16]) + 20
    found = slices_of(read(data[:start] + bytes((end - start) * zeroed) + data[end:])[1])
    assert [nal for nal in truth if nal not in found] == truth[10:17]


def test_live():
    port = free_port()
    with Reading(open_source(f"rtp://{HOST}:{port}")) as live:
        send(packetise(UNITS), port)
    assert (live.source.info.codec, nals_of(live.units)) == ("hevc", nals_of(UNITS))


@pytest.mark.parametrize("sdp", [False, True])
def test_receiver(sdp):
    units = BARE if sdp else UNITS
    by_rtp, by_nal = (pyconceal.Receiver(sdp=description() if sdp else None) for _ in range(2))
    pushed = (
        [picture for _, packet in packetise(units) for picture in by_rtp.push_rtp(packet)],
        [picture for nal in nals_of(units) for picture in by_nal.push_nal(nal)],
    )
    for pictures, receiver in zip(pushed, (by_rtp, by_nal), strict=True):
        assert [picture.exact for picture in pictures + receiver.flush()] == [True] * len(UNITS)


@seeded
@given(st.sampled_from(["h264", "hevc"]), st.integers(20, 1400))
def test_what_a_codec_packetises_is_read_back(name, size):
    units = UNITS if name == "hevc" else wire.stream()[:4]
    form = find_codec(name).transport.payload_format()
    payloads = [
        (u.index, p) for u in units[:4] for nal in u.nals for p in form.packetise(nal, size)
    ]
    assert max(len(payload) for _, payload in payloads) <= size
    packets = [(0, wire.rtp(p, n, index * wire.STEP)) for n, (index, p) in enumerate(payloads)]
    source, found, _ = read(wire.rtpdump(packets))
    assert (source.info.codec, nals_of(found)) == (name, nals_of(units[:4]))


def test_a_real_capture(shared):
    folder = shared / "real" / "h265"
    source, units, _ = read(folder / "webrtc_wilson.pcap")
    assert slices_of(units) == slices_of(read(folder / "webrtc_wilson.265")[1])
    assert (source.info.codec, source.survey.streams[0].codec) == ("hevc", "H.265")
