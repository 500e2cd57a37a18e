import shutil
import signal
import subprocess
import sys
import time

import av
import pytest
import videos
from sources import wire
from sources.loopback import HOST, Reading, free_port, relay, send, udp_socket, wait_for
from sources.recordings import record
from sources.wire import marks_of, nals_of, packetise, slices_of

from pyconceal.errors import InputError
from pyconceal.sources import SourceOptions, open_source

UNITS = wire.stream()
PACKETS = packetise(UNITS)
needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="no ffmpeg")


@pytest.fixture
def port():
    return free_port()


def listen(port, scheme="rtp", **options):
    return Reading(open_source(f"{scheme}://{HOST}:{port}", SourceOptions(**options)))


def first_of(index):
    return len(packetise(UNITS[:index]))


def test_a_picture_leaves_at_its_marker_and_a_silent_sender_is_waited_for(port):
    with listen(port, latency=30) as live:
        time.sleep(0.1)
        send(PACKETS[: first_of(2)], port)
        wait_for(lambda: len(live.units) == 2)
        assert all(unit.complete for unit in live.units)
        time.sleep(0.4)
        send(PACKETS[first_of(2) :], port)  # from another port, as after a NAT's timeout
        wait_for(lambda: len(live.units) == len(UNITS))
    assert (nals_of(live.units), marks_of(live.units)) == (nals_of(UNITS), [])
    assert not any(unit.restart for unit in live.units)


def test_a_stop_within_a_picture_waits_for_its_end_and_no_longer(port):
    inside = first_of(2) + 1
    assert inside < first_of(3)
    with listen(port) as live, udp_socket() as sender:
        for _, packet in PACKETS[:inside]:
            sender.sendto(packet, (HOST, port))
        wait_for(lambda: len(live.units) == 2)
        live.source.stop()
        wait_for(lambda: live.source._finishing)
        for _, packet in PACKETS[inside : first_of(5)]:
            sender.sendto(packet, (HOST, port))
    assert (nals_of(live.units), marks_of(live.units)) == (nals_of(UNITS[:3]), [])


def test_a_gap_is_given_up_after_the_latency_even_in_silence(port):
    with listen(port, latency=0.05) as live, udp_socket() as sender:
        for _, packet in PACKETS[: first_of(3)] + PACKETS[first_of(4) : first_of(5)]:
            sender.sendto(packet, (HOST, port))
        wait_for(lambda: len(live.units) == 4)
        sender.sendto(PACKETS[first_of(3)][1], (HOST, port))
    assert [unit.nals[0].after_loss for unit in live.units] == [False, False, False, True]
    assert "too late" in live.source.survey.notes[0]


def test_a_restarted_sender_is_followed(port):
    with listen(port) as live:
        send(PACKETS, port)
        wait_for(lambda: len(live.units) == len(UNITS))
        send(packetise(UNITS, ssrc=77, sequence=1, timestamp=1), port)
        wait_for(lambda: len(live.units) == 2 * len(UNITS))
    assert [number for number, unit in enumerate(live.units) if unit.restart] == [len(UNITS)]


def test_an_sdp_file_gives_the_ports_the_parameter_sets_and_the_audio(tmp_path, port):
    text = wire.sdp(wire.video_section(UNITS, port), f"m=audio {port + 2} RTP/AVP 8", address=HOST)
    (tmp_path / "camera.txt").write_text(text, encoding="utf-16")
    with Reading(open_source(tmp_path / "camera.txt")) as live:
        send(packetise(wire.without_sets(UNITS)), port)
        wait_for(lambda: len(live.units) == len(UNITS))
        send(wire.g711(1, kind=8), port + 2)
    assert live.source.info.parameter_sets == wire.sets_of(UNITS)
    assert [side.codec for side in live.source.info.side_streams] == ["pcm_alaw"]
    assert len(live.audio) == 50


def test_it_listens_only_on_the_address_given(port):
    with open_source(f"rtp://{HOST}:{port}") as source:
        sockets = source._inbox._feed._selector.get_map().values()
        assert [key.fileobj.getsockname() for key in sockets] == [(HOST, port)]
    udp_socket(port).close()  # and lets go of it


def test_stopping_before_anything_came_says_so(port):
    with pytest.raises(InputError, match="no video arrived"), listen(port):
        pass


def test_another_codec_is_named(port):
    packets = [(0, wire.rtp(b"\x90\x80\x01\0\0\0\x9d\x01\x2a", n, n * 3000)) for n in range(20)]
    with pytest.raises(InputError, match=r"no H\.264.*; found VP8 from packet 1"), listen(port):
        send(packets, port)


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("rtp://:5004", "give the address and port"),
        ("udp://127.0.0.1", "give the address and port"),
        ("rtp://127.0.0.1:99999", "give the address and port"),
        ("srt://me:secret@127.0.0.1:1?passphrase=secret", "srt:// is not supported"),
        ("rtsp://me:secret@:1/", "not a valid address"),
    ],
)
def test_bad_addresses(url, cause):
    with pytest.raises(InputError, match=cause) as caught:
        open_source(url)
    assert "secret" not in str(caught.value)


def test_a_port_in_use(port):
    with udp_socket(port), pytest.raises(InputError, match=f"cannot listen on {HOST} port {port}"):
        open_source(f"rtp://{HOST}:{port}")


def ffmpeg(tmp_path, *output):
    (tmp_path / "clip.mp4").write_bytes(record("mp4", UNITS))
    command = ["ffmpeg", "-v", "error", "-readrate", "4", "-i", tmp_path / "clip.mp4", "-c", "copy"]
    subprocess.run([*command, *output], check=True, capture_output=True, timeout=60)


@needs_ffmpeg
@pytest.mark.parametrize("form", ["rtp", "rtp_mpegts"])
def test_ffmpeg_through_a_relay_that_drops_delays_and_repeats(tmp_path, port, form):
    damage = {"drop": {30, 50}, "delay": {20, 41, 60}, "repeat": {25, 55}}
    with listen(port, latency=5) as live, relay(port, **damage) as entry:
        ffmpeg(tmp_path, "-an", "-f", form, f"rtp://{HOST}:{entry}?pkt_size=210")
    found = live.source.survey.streams[0]
    assert (found.lost, found.reordered, found.repeated) == (2, 3, 2)
    assert len({*slices_of(live.units)} & {*slices_of(UNITS)}) >= len(UNITS) - 3


@needs_ffmpeg
def test_ffmpeg_sends_a_transport_stream_with_audio(tmp_path, port):
    with listen(port, "udp") as live:
        ffmpeg(tmp_path, "-f", "mpegts", f"udp://{HOST}:{port}")
    assert (slices_of(live.units), marks_of(live.units)) == (slices_of(UNITS), [])
    assert len(live.audio) == len(wire.read(record("mp4", UNITS))[2])


def test_a_live_transport_stream_does_not_wait_for_the_next_picture(port):
    data = record("mpegts", UNITS, audio=None)
    with listen(port, "udp") as live:
        send([(0, data[at : at + 1316]) for at in range(0, len(data), 1316)], port)
        wait_for(lambda: len(live.units) == len(UNITS))
    assert slices_of(live.units) == slices_of(UNITS)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_leaves_a_playable_file(tmp_path, port):
    output = tmp_path / "recording.mp4"
    command = [sys.executable, "-c", "from pyconceal.cli import main; main()", "conceal"]
    command += [f"rtp://{HOST}:{port}", "-o", output, "--method", "copy"]
    clip = videos.encode(videos.clip() * 4)
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            with udp_socket() as sender:
                laps = iter(range(9999))

                def has_begun():
                    lap = next(laps)
                    stamp, number = lap * len(clip) * wire.STEP, lap * len(packetise(clip))
                    for _, packet in packetise(clip, sequence=number, timestamp=stamp)[:-1]:
                        sender.sendto(packet, (HOST, port))
                    time.sleep(0.2)
                    return any(tmp_path.iterdir())

                wait_for(has_begun)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0, process.stderr.read()
        finally:
            process.kill()
    with av.open(str(output)) as container:
        assert sum(1 for _ in container.decode(video=0)) >= len(UNITS)
