"""Pacing, bit rate, and consumers that are slow or absent."""

import io
import socket
import time
from fractions import Fraction
from types import SimpleNamespace

import av
import numpy as np
import pytest
import videos
from av.video.frame import PictureType
from outputs import decode_strictly, losing, run, units
from sources import wire
from sources.loopback import HOST, free_port
from streaming.live import catching, conceal_live

import pyconceal
from pyconceal.codecs.interface.output import Effort
from pyconceal.sinks.coded.encoder import Encoder
from pyconceal.sinks.container.programme import Sample
from pyconceal.sinks.network import backlog


def live(stream):
    port = free_port()
    return f"rtp://{HOST}:{port}", [(port, data) for _, data in wire.packetise(stream, mtu=1200)]


def test_a_file_is_sent_no_faster_than_it_plays(tmp_path):
    source = videos.write(tmp_path / "in.mp4", units(videos.HIGH))
    with catching() as (port, caught):
        start = time.monotonic()
        pyconceal.conceal(source, f"rtp://{HOST}:{port}")
    ends = [when - start for when, to, data in caught if to == port and data[1] & 0x80]
    assert len(ends) == 39
    assert all(when > number / 30 for number, when in enumerate(ends))


def test_encoded_pictures_have_the_sources_rate_and_none_is_a_b_picture():
    stream = units(videos.HIGH + ":keyint=30:bframes=0:crf=16", 120, size=(256, 192))
    with catching() as (port, caught):
        report = conceal_live(*live(losing(stream, 35, 65, 95)), f"udp://{HOST}:{port}")
    with av.open(io.BytesIO(b"".join(data for _, _, data in caught))) as container:
        packets = list(container.demux(video=0))
        frames = [frame for packet in packets for frame in packet.decode()]
    ours = sum(packet.size for packet in packets[30:])
    assert (len(frames), report.encoded > 60) == (120, True)
    assert ours / sum(len(unit.data) for unit in stream[30:]) == pytest.approx(1, abs=0.3)
    assert {frame.pict_type for frame in frames} == {PictureType.I, PictureType.P}


@pytest.mark.parametrize("scheme", ["rtsp", "rtmp"])
def test_a_server_that_never_answers_does_not_hold_up_the_input(scheme, monkeypatch):
    monkeypatch.setattr("pyconceal.sinks.network.publisher.LAST_WAIT", 0.1)
    seen = []
    with socket.create_server((HOST, 0)) as silent:
        output = f"{scheme}://me:secret@{HOST}:{silent.getsockname()[1]}/app/out"
        with pytest.raises(pyconceal.OutputError, match="nothing could be sent") as caught:
            conceal_live(*live(units()), output, stats=seen.append, stats_interval=0.02)
    assert seen[-1].pictures == 39
    assert "secret" not in str(caught.value)


def test_the_totals_never_fall_not_even_while_the_input_closes(tmp_path):
    (source, packets), seen = live(units()), []
    conceal_live(source, packets, tmp_path / "out.mkv", stats=seen.append, stats_interval=0.002)
    totals = [stats.packets for stats in seen]
    assert totals == sorted(totals)
    assert totals[-1] == len(packets)


@pytest.mark.parametrize("scheme", ["rtsp", "rtmp"])
def test_without_reconnect_an_absent_server_is_an_error(scheme):
    with socket.socket() as closed:
        closed.bind((HOST, 0))
        output = f"{scheme}://me:secret@{HOST}:{closed.getsockname()[1]}/app/out"
        with pytest.raises(pyconceal.OutputError, match=r"refused; --reconnect") as caught:
            conceal_live(*live(units()), output, reconnect=False)
    assert "secret" not in str(caught.value)


def test_the_backlog_is_bounded_in_age_and_in_bytes(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(backlog, "time", SimpleNamespace(monotonic=lambda: now[0]))
    waiting = backlog.Backlog(SimpleNamespace(info=SimpleNamespace(live=True)))

    def put(count, size, step):
        for number in range(count):
            now[0] += step
            waiting.put(Sample((bytes(size),), (), None, number, 1, False, 0))
        taken = list(iter(lambda: waiting.get(0), (None, False)))
        return len(taken), taken[0][1], taken[-1][0].pts

    assert put(10, 100, 0.1) == (10, False, 9)
    count, after_gap, last = put(1000, 100, 0.1)
    assert (count <= 21, after_gap, last) == (True, True, 999)
    assert put(200, 1 << 20, 0) == (63, True, 199)


def test_a_job_that_falls_behind_skips_to_a_later_key_picture(monkeypatch):
    """Each group's packets say that they have waited for long, until they are dropped."""
    from pyconceal.jobs.intake import Intake

    delays = iter([0] * 15 + [3] * 5)
    monkeypatch.setattr(Intake, "delay", property(lambda _: next(delays, 0)))
    monkeypatch.setattr("pyconceal.jobs.waiting.PATIENCE", 1000)
    with catching() as (port, caught):
        report = conceal_live(*live(units()), f"udp://{HOST}:{port}")
    with av.open(io.BytesIO(b"".join(data for _, _, data in caught))) as container:
        times = [frame.pts * frame.time_base for frame in container.decode(video=0)]
    assert (report.pictures, report.copied, report.damaged) == (16 + 15, 31, 0)
    assert min(np.diff(times)) == Fraction(1, 30)
    assert any("skipped ahead" in note for note in report.notes)


@pytest.mark.parametrize(
    ("output", "words"),
    [
        (f"srt://{HOST}:9", "an output's URL starts with"),
        (f"http://me:secret@{HOST}:9/a.mp4", r"me:\*\*\*@"),
        (f"udp://{HOST}", "udp://HOST:PORT"),
        ("rtsp://", "not a valid address"),
    ],
)
def test_other_urls_are_refused(tmp_path, monkeypatch, output, words):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(pyconceal.OutputError, match=words):
        pyconceal.conceal("in.mp4", output)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["ts", "mkv", "mp4", "h264"])
def test_format_chooses_what_goes_to_standard_output(tmp_path, name):
    source = videos.write(tmp_path / "in.mp4", losing(units(), 17))
    done = run("conceal", source, "-o", "-", "--format", name, "--method", "copy", "--stats")
    (tmp_path / f"out.{name}").write_bytes(done.stdout)
    assert len(decode_strictly(tmp_path / f"out.{name}")) == 39
    assert b'"pictures_repaired": 1' in done.stderr


def test_a_slow_encoder_lowers_its_effort_and_then_the_frame_rate(monkeypatch):
    efforts, encode = [], Encoder.encode

    def slowly(encoder, still):
        efforts.append(encoder.effort)
        time.sleep(0.06)
        return encode(encoder, still)

    monkeypatch.setattr(Encoder, "encode", slowly)
    with catching() as (port, caught):
        stream = losing(units(videos.BASELINE + ":keyint=99", 90), 2)
        report = conceal_live(*live(stream), f"udp://{HOST}:{port}")
    with av.open(io.BytesIO(b"".join(data for _, _, data in caught))) as container:
        frames = list(container.decode(video=0))
    assert (efforts[0], efforts[-1]) == (Effort.REAL_TIME, Effort.LEAST)
    assert len(frames) == report.copied + report.encoded < 90
    assert "the encoder could not keep up, so it left pictures out" in report.notes
