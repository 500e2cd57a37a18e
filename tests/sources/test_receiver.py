import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import videos
from sources import wire
from sources.loopback import send

import pyconceal

UNITS = wire.stream(videos.BASELINE + ":slices=3")
PACKETS = wire.packetise(UNITS)


@pytest.fixture(scope="module")
def truth(tmp_path_factory):
    path = videos.write(tmp_path_factory.mktemp("clean") / "clip.264", UNITS)
    return [planes[0] for planes in videos.stock_decode(path)]


def assert_exact(pictures, truth):
    assert np.array_equal([picture.planes[0] for picture in pictures], truth)


def test_each_picture_comes_out_with_its_last_packet(truth):
    receiver = pyconceal.Receiver()
    results = [receiver.push_rtp(packet, arrival=time) for time, packet in PACKETS]
    assert [len(result) for result in results] == [packet[1] >> 7 for _, packet in PACKETS]
    assert_exact([picture for result in results for picture in result], truth)
    assert receiver.flush() == []


def test_audio_rtcp_and_noise_on_the_same_port_are_ignored(truth):
    others = [*wire.g711(1, -0.2), (0.1, wire.sender_report(wire.SSRC, 0, 0)), (0.2, b"")]
    receiver = pyconceal.Receiver(method="copy")
    packets = wire.merged(PACKETS, others)
    assert_exact([p for t, packet in packets for p in receiver.push_rtp(packet, arrival=t)], truth)


def test_a_lost_slice_is_awaited_for_the_latency_and_then_concealed():
    receiver = pyconceal.Receiver(latency=0.5)
    packets = wire.packetise(UNITS[:4], mtu=9000)
    del packets[-2]
    assert sum(len(receiver.push_rtp(packet, arrival=1.0)) for _, packet in packets) == 3
    assert receiver.poll(now=1.4) == []
    (picture,) = receiver.poll(now=1.5)
    assert picture.lost.all(axis=1).tolist() == [False, False, True, True, False, False]


def test_parameter_sets_from_sdp_text(truth):
    receiver = pyconceal.Receiver(sdp=wire.sdp(wire.video_section(UNITS)), method="ffmpeg")
    packets = wire.packetise(wire.without_sets(UNITS))
    assert_exact([p for _, d in packets for p in receiver.push_rtp(d)] + receiver.flush(), truth)


def test_nal_units_one_at_a_time(truth):
    receiver = pyconceal.Receiver()
    pictures = [p for nal in wire.nals_of(UNITS) for p in receiver.push_nal(nal)]
    assert_exact(pictures + receiver.flush(), truth)
    with pytest.raises(pyconceal.ConcealError, match="flushed"):
        receiver.push_nal(UNITS[0].data)


def test_whole_pictures_with_one_missing():
    receiver, pictures = pyconceal.Receiver(), []
    for unit in UNITS[:5] + UNITS[6:]:
        stamp = unit.index * wire.STEP
        pictures += receiver.push_nal(unit.data, timestamp=stamp, end_of_picture=True)
        assert pictures[-1].pts == stamp
    assert [picture.index for picture in pictures if picture.missing] == [5]


def test_the_example_that_replaces_an_opencv_loop():
    example = Path(__file__).parents[2] / "examples" / "opencv_loop.py"
    with subprocess.Popen([sys.executable, example, "0", "1"], stdout=subprocess.PIPE) as process:
        port = int(process.stdout.readline().split()[-1])
        send([packet for number, packet in enumerate(PACKETS) if number != 40], port)
        lines = process.stdout.read().decode().splitlines()
    assert [line.split(":")[0] for line in lines] == [f"frame {n}" for n in range(len(UNITS))]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: pyconceal.Receiver(latency="1"), "latency must be a number"),
        (lambda: pyconceal.Receiver(sdp=5), "sdp must be a path"),
        (lambda: pyconceal.Receiver().push_rtp(5), "packet must be bytes, not int"),
        (lambda: pyconceal.Receiver().push_rtp(b"", arrival="now"), "arrival must be a number"),
        (lambda: pyconceal.Receiver().push_nal("text"), "data must be bytes, not str"),
        (lambda: pyconceal.Receiver().push_nal(b"e", timestamp=0.5), "must be a whole number"),
    ],
)
def test_a_wrong_argument_is_named(call, cause):
    with pytest.raises(pyconceal.ConcealError, match=cause):
        call()
