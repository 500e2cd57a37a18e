"""Audio stays in step with the video through wraps, restarts, drift and wild timestamps."""

import pytest
from sources import wire
from sources.recordings import demux, record
from sources.wire import pcap, read, udp

from pyconceal.model.stream import AccessUnit, Survey
from pyconceal.sources.rtp.selector import StreamSelector
from pyconceal.sources.rtp.signalling import Signalling
from pyconceal.sources.rtp.table import StreamTable

SETS = wire.sets_of(wire.stream())


def sender(seconds, start, ssrc, *, drift=0.0, reports=False, audio_seconds=None):
    """A picture and 160 bytes of audio each second, both marked with the second.

    The counters start near their wraps, and the audio's clock is fast by `drift`.
    """
    video, audio = 2**32 - 200_000 * (ssrc % 7), 2**32 - 30_000 * (ssrc % 5)
    for number, nal in enumerate(SETS):
        yield start, wire.rtp(nal, 65000 + number, video, ssrc=ssrc)
    for n in range(seconds):
        time, mark = start + n, b"%08d" % (start + n)
        stamps = video + 90000 * n, audio + round(8000 * n * (1 + drift))
        yield time, wire.rtp(b"\x41\x9a" + mark, 65002 + n, stamps[0], True, ssrc=ssrc)
        if n < (audio_seconds or seconds):
            yield time, wire.rtp(mark * 20, 65000 + n, stamps[1], kind=8, ssrc=ssrc + 1000)
        if reports and n % 5 == 2:
            yield time, wire.sender_report(ssrc, time, stamps[0])
            yield time, wire.sender_report(ssrc + 1000, time, stamps[1])


def received(packets):
    table = StreamTable(Signalling())
    selector, items = StreamSelector("", table, Survey(), 0.2, None), []
    for time, packet in packets:
        selector.push((time, b"", packet, False))
        if session := selector.session:
            selector.audio or selector.carry()
            session.expire(time)
            items += session.items
            session.items.clear()
    selector.flush()
    items += selector.session.items
    units = [item for item in items if isinstance(item, AccessUnit)]
    return table, units, [item.packet for item in items if not isinstance(item, AccessUnit)]


def lags(units, audio):
    shown = {unit.nals[-1].data[2:]: unit.pts / 90000 for unit in units}
    return [p.pts / 8000 - shown[bytes(p)[:8]] for p in audio if bytes(p)[:8] in shown]


@pytest.mark.parametrize("live", [True, False], ids=["live", "capture"])
def test_sender_reports_take_out_the_drift_of_the_audio_s_clock(live):
    packets = list(sender(3000, 0, 1, drift=200e-6, reports=True))
    _, units, audio = received(packets) if live else read(pcap(udp(packets)))
    assert len(audio) == 3000
    assert max(map(abs, lags(units, audio))) < 0.035


@pytest.mark.parametrize("same_ssrc", [True, False])
@pytest.mark.parametrize("reports", [True, False])
def test_restarts_add_up_to_no_lag_and_no_memory(reports, same_ssrc):
    def lap(number):
        packets = sender(
            30, 33 * number, 1 if same_ssrc else 1 + number, drift=5e-4, reports=reports
        )
        if not same_ssrc:
            return packets
        return (
            (t, p if p[1] == 200 else p[:2] + bytes([p[2] + 50 * number & 255]) + p[3:])
            for t, p in packets
        )

    table, units, audio = received(packet for number in range(40) for packet in lap(number))
    assert min(len(units), len(audio)) >= 40 * 30 - 1
    assert [unit.pts for unit in units] == sorted(unit.pts for unit in units)
    assert max(map(abs, lags(units, audio))) < 0.035
    assert len(table.streams) == 2


@pytest.mark.parametrize("jump", [-40_000, 4_000, 70_000, 2**30])
def test_one_wild_timestamp_in_rtp_audio_loses_nothing(jump):
    sound = wire.g711(0.8)
    sound[20] = (
        sound[20][0],
        sound[20][1][:4] + ((7000 + 3200 + jump) % 2**32).to_bytes(4) + sound[20][1][8:],
    )
    audio = read(pcap(wire.merged(udp(wire.packetise(wire.stream())), udp(sound, (40002, 5006)))))[
        2
    ]
    assert [packet.pts for packet in audio] == list(range(0, 6400, 160))


def test_audio_that_is_not_carried_is_named_with_its_length():
    flows = udp(wire.packetise(wire.stream())), udp(wire.g711(0.82, kind=18), (40002, 5006))
    assert read(pcap(wire.merged(*flows)))[0].survey.notes == [
        "left out stream 1 (G729), 0.8 s long"
    ]


@pytest.mark.parametrize("size", [9999, 300], ids=["whole", "fragments"])
def test_mpeg_audio_in_rtp(size):
    frames = [data for _, _, data in demux(record("mpegts", wire.stream(), "mp2"), "audio")]
    pieces = [
        (n, at, frame[at : at + size])
        for n, frame in enumerate(frames)
        for at in range(0, len(frame), size)
    ]
    sound = [
        (n * 0.024, wire.rtp(at.to_bytes(4) + data, number, 2160 * n, kind=14, ssrc=3))
        for number, (n, at, data) in enumerate(pieces)
    ]
    source, _, audio = read(
        pcap(wire.merged(udp(wire.packetise(wire.stream())), udp(sound, (2, 5006))))
    )
    assert (source.info.side_streams[0].codec, list(map(bytes, audio))) == ("mp2", frames)
    assert {(packet.pts % 2160, packet.duration) for packet in audio} == {(0, 2160)}
