"""`VideoCapture`, side by side with OpenCV's."""

import threading

import cv2
import numpy as np
import pytest
import videos
from outputs import h265_packets, losing, remuxing, units, write_h265
from sources import wire
from sources.loopback import HOST, free_port, send, wait_for

import pyconceal

PROPERTIES = [
    getattr(cv2, f"CAP_PROP_{name}")
    for name in [
        "POS_MSEC",
        "POS_FRAMES",
        "FRAME_WIDTH",
        "FRAME_HEIGHT",
        "FPS",
        "FOURCC",
        "FRAME_COUNT",
    ]
] + [cv2.CAP_PROP_ORIENTATION_META]


def turned(path, degrees):
    with remuxing(path, path.with_stem("turned")) as target:
        target.streams[0].set_display_rotation(degrees)
    return path.with_stem("turned")


def assert_alike(path):
    theirs = cv2.VideoCapture(str(path))
    with pyconceal.VideoCapture(path) as ours:
        assert ours.isOpened()
        for _ in range(13):
            assert list(map(ours.get, PROPERTIES)) == pytest.approx([*map(theirs.get, PROPERTIES)])
            (ok, frame), (_, wanted) = ours.read(), theirs.read()
            assert ok
            assert frame.flags.c_contiguous
            assert frame.flags.writeable
            assert np.abs(frame.astype(int) - wanted).max() <= 3  # the builds round differently
        assert ours.read() == theirs.read() == (False, None)
    assert not ours.isOpened()


@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
def test_frames_and_properties_are_opencvs(tmp_path, degrees):
    assert_alike(turned(videos.write(tmp_path / "in.mp4", units(videos.HIGH, 13)), degrees))


@pytest.mark.parametrize("tags", ["colormatrix=bt709", "range=full"])
def test_h265_and_colour_tags(tmp_path, tags):
    assert_alike(write_h265(tmp_path / "in.mp4", h265_packets(tags, 13)))


def test_grabbing_seeking_and_repair(tmp_path):
    path = videos.write(tmp_path / "in.mp4", losing(units(), 5))
    wanted = [p.frame.to_ndarray(format="bgr24") for p in pyconceal.pictures(path, method="tree")]
    with pyconceal.VideoCapture(path, method="tree") as capture:
        assert capture.retrieve() == (False, None)
        for index in (20, 5):
            assert capture.set(cv2.CAP_PROP_POS_FRAMES, index)
            assert capture.grab()
            image = np.zeros((96, 128, 3), np.uint8)
            assert capture.retrieve(image)[1] is image
            assert np.array_equal(image, wanted[index])


def test_what_cannot_be_read_is_not_opened(tmp_path):
    capture = pyconceal.VideoCapture(tmp_path / "absent.mp4")
    assert (capture.isOpened(), capture.read(), capture.get(3)) == (False, (False, None), 0)
    assert "No such file" in str(capture.error)
    with pytest.raises(pyconceal.ConcealError, match="nonsense"):
        pyconceal.VideoCapture(tmp_path / "absent.mp4", method="nonsense")


def test_a_slow_reader_of_a_live_stream_gets_the_newest_frame(tmp_path):
    port, stream, threads = free_port(), units(count=12), threading.active_count()
    last = videos.write(tmp_path / "in.264", stream)
    wanted = [*pyconceal.pictures(last)][-1].frame.to_ndarray(format="bgr24")
    with pyconceal.VideoCapture(f"rtp://{HOST}:{port}", timeout=0.2) as capture:
        assert capture.isOpened()
        send(wire.packetise(stream, mtu=1200), port)
        wait_for(lambda: capture._job.tally.pictures == len(stream))
        assert np.array_equal(capture.read()[1], wanted)
        assert capture.read() == (False, None)
    assert threading.active_count() <= threads
