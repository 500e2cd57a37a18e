"""Each parser on input cut at every length, garbled, and arbitrary: a result or an InputError."""

import random
from contextlib import suppress
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sources import wire
from sources.samples import samples, tiny
from sources.wire import seeded

from pyconceal.codecs.h26x.annexb import join_annex_b
from pyconceal.errors import InputError
from pyconceal.model.stream import StreamInfo
from pyconceal.sources.annexb import ByteStream
from pyconceal.sources.lengths import split_sample
from pyconceal.sources.rtp.framing import Deframer, Message
from pyconceal.sources.rtp.packet import RtpPacket, says_goodbye, sender_reports
from pyconceal.sources.rtp.reorder import JitterBuffer
from pyconceal.sources.rtp.sdp import Description
from pyconceal.sources.ts.framing import Framer
from pyconceal.sources.ts.pes import PesHeader

EVERY_LENGTH = (
    "pcap",
    "pcapng",
    "fragments",
    "rtsp",
    "rtpdump",
    "rfc4571",
    "gzip",
    "annexb",
    "unindexed",
)
units = st.lists(
    st.builds(
        lambda header, body: bytes([header]) + body.replace(b"\0", b"\0\3") + b"\x80",
        st.sampled_from([0x41, 0x65, 0x06]),
        st.binary(max_size=40),
    ),
    min_size=1,
    max_size=6,
)


def pieces(data, cuts):
    edges = [0, *sorted(cut % (len(data) + 1) for cut in cuts), len(data)]
    return [data[start:end] for start, end in pairwise(edges)]


@pytest.mark.parametrize("name", samples())
def test_cut_at_every_length_it_gives_only_true_bytes(name):
    data, truth = samples()[name], wire.slices_of(tiny())
    # FFmpeg reads the containers, and the middle of a transport packet is all alike.
    step = 1 if name in EVERY_LENGTH else {"mp4": 17, "matroska": 7, "ts": 5}.get(name, 23)
    most = 0
    for length in range(len(data), -1, -step):
        with suppress(InputError):
            found = wire.slices_of(wire.read(data[:length])[1])
            found = [piece.rstrip(b"\0") for piece in found]  # padding, if its count is cut off
            assert all(any(nal.startswith(piece) for nal in truth) for piece in found), length
            most = max(most, len(found))
    assert most == len(wire.slices_of(wire.read(data)[1])) > 1


@pytest.mark.parametrize("name", samples())
def test_garbled_it_neither_crashes_nor_gives_an_empty_unit(name):
    rng = random.Random(name)
    for _ in range(60):
        data = bytearray(samples()[name])
        for _ in range(rng.choice([1, 3, 20])):
            at, size = rng.randrange(len(data)), rng.choice([1, 1, 2, 4, 9])
            data[at : at + size] = rng.choice(
                [b"", bytes(size), b"\xff" * size, rng.randbytes(size)]
            )
        with suppress(InputError):
            assert all(wire.nals_of(wire.read(bytes(data))[1]))


def test_packets_and_messages_cut_at_every_length():
    packet = wire.rtp(b"payload", 1, 2, extras=True)
    found = [RtpPacket.parse(packet[:n], truncated=True) for n in range(len(packet) - 2)]
    assert found[:12] == [None] * 12
    assert [each.payload for each in found[12:]] == [b""] * 16 + [b"payload"[:n] for n in range(8)]
    report = wire.sender_report(1, 2, 3) + b"\x81\xcb\0\1\0\0\0\1"
    assert [len([*sender_reports(report[:n])]) for n in range(37)] == [0] * 20 + [1] * 17
    assert [says_goodbye(report[:n]) for n in range(37)] == [False] * 32 + [True] * 5
    header = b"\0\0\1\xe0\0\0\x80\x80\5\x21\0\1\0\3"
    assert [PesHeader.parse(header[:n]) for n in range(14)] == [None] * 14
    assert PesHeader.parse(header).pts == 1
    sps, pps = wire.sets_of(tiny())
    record = (
        b"\1\x64\0\x0a\xff\xe1" + len(sps).to_bytes(2) + sps + b"\1\0" + bytes([len(pps)]) + pps
    )
    text = wire.sdp(wire.video_section(tiny())).encode()

    def stated(data):
        return Description.parse(data).stream_info() or StreamInfo("", "")

    for parse, data in ((wire.H264.read_record, record), (stated, text)):
        assert parse(data).parameter_sets == (sps, pps)
        for length in range(len(data)):
            found = parse(data[:length]).parameter_sets
            assert all(whole.startswith(n) for whole, n in zip((sps, pps), found, strict=False))


@seeded
@given(units, st.lists(st.integers(0, 999), max_size=9))
def test_a_byte_stream_splits_the_same_however_it_is_read(nals, cuts):
    stream = ByteStream()
    for piece in pieces(join_annex_b(nals), cuts):
        stream.feed(piece)
    stream.end()
    assert [nal.data for nal in stream.take()] == nals


@seeded
@given(units, st.sampled_from([1, 2, 4]), st.binary(max_size=60))
def test_lengths_round_trip_and_noise_gives_only_its_own_bytes(nals, size, noise):
    sample = b"".join(len(nal).to_bytes(size) + nal for nal in nals)
    assert [nal.data for nal in split_sample(sample, size, wire.H264)] == nals
    assert all(nal.data and nal.data in noise for nal in split_sample(noise, size, wire.H264))


@seeded
@given(st.lists(st.binary(max_size=30), min_size=1), st.lists(st.integers(0, 9999), max_size=9))
def test_interleaved_frames_and_messages_come_apart_however_they_are_read(payloads, cuts):
    packets = [(0, wire.rtp(payload, 1, 1)) for payload in payloads]
    answer = wire.message("RTSP/1.0 200 OK", "v=0 $\0\0\1")
    deframer = Deframer(prefixed=False)
    chunks = pieces(2 * (answer + wire.interleave(packets)), cuts)
    found = [item for chunk in chunks for item in deframer.feed(chunk)]
    assert found == 2 * [Message.parse(answer), *((0, packet, False) for _, packet in packets)]


@seeded
@given(st.lists(st.integers(0, 9999), max_size=9))
def test_transport_packets_come_apart_however_they_are_read(cuts):
    framer, data = Framer(), samples()["ts"]
    assert b"".join(run.tobytes() for p in pieces(data, cuts) for run in framer.feed(p)) == data


class Collector(list):
    def push(self, packet, missing):
        self.append((int.from_bytes(packet.payload), missing))

    def flush(self):
        pass


@seeded
@given(st.lists(st.integers(0, 80), min_size=1, max_size=150), st.integers(0, 65535))
def test_the_jitter_buffer_gives_each_packet_once_in_order_with_its_gap(numbers, base):
    numbers = [*numbers, 81]
    out = Collector()
    buffer = JitterBuffer(out, 1.0, live=False)
    for number in numbers:
        buffer.push(RtpPacket.parse(wire.rtp(number.to_bytes(), base + number, number * 3000)))
    buffer.flush()
    order = sorted({*numbers})
    assert out == [
        (n, n - before - 1) for before, n in zip([order[0] - 1, *order], order, strict=False)
    ]


@seeded
@given(st.text("mac=: ;,/0123456789vide\r\nrtpfH", max_size=80))
def test_arbitrary_lines_do_not_spoil_an_sdp(noise):
    text = wire.sdp(wire.video_section(tiny())) + "m=text 0 X 0\n" + noise
    assert Description.parse(text.encode()).stream_info().parameter_sets == wire.sets_of(tiny())
