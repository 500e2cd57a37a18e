"""Making inputs with losses and sound, and reading back what pyconceal wrote."""

import subprocess
import sys
from contextlib import contextmanager
from fractions import Fraction
from functools import cache

import av
import numpy as np
import videos

COMMAND = [sys.executable, "-m", "pyconceal"]
SLICES = ":slices=3"
BEEPS = (0.2, 1.0)
"""Seconds at which the test sound has a tone."""


@cache
def units(params=videos.BASELINE, count=39, pixel_format="yuv420p", size=(128, 96)):
    return tuple(videos.encode(videos.clip(count, *size), params + SLICES, pixel_format))


def losing(stream, *indexes):
    """The stream without the middle slice of these pictures."""
    return [unit.without(1) if unit.index in indexes else unit for unit in stream]


def run(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "timeout": 60, **options}
    return subprocess.run([*COMMAND, *map(str, arguments)], **options)


def decode_strictly(path):
    """Each frame's time and planes. Fails on anything that FFmpeg would warn of."""
    level = av.logging.get_level()
    av.logging.set_level(av.logging.WARNING)
    try:
        with av.logging.Capture() as logs, av.open(str(path)) as container:
            container.streams.video[0].thread_count = 1
            frames = [(f.time, videos.planes_of(f)) for f in container.decode(video=0)]
    finally:
        av.logging.set_level(level)
    assert logs == [], logs
    return frames


def same(planes, others):
    return all(np.array_equal(a, b) for a, b in zip(planes, others, strict=False))


def assert_matches(output, wanted, report):
    """Copied pictures are identical and the others close. Returns which are identical."""
    pairs = [(a, b) for a, (_, b) in zip(wanted, decode_strictly(output), strict=True)]
    identical = [same(a, b) for a, b in pairs]
    assert (sum(identical), len(pairs)) == (report.copied, report.copied + report.encoded)
    assert min(videos.psnr(a[0], b[0], 256 * a[0].itemsize ** 2) for a, b in pairs) > 33
    return identical


def assert_every_key_can_be_sought(output):
    frames = dict(decode_strictly(output))
    with av.open(str(output)) as container:
        # Decoding them all leaves the decoder with the last parameter sets.
        keys = []
        for packet in container.demux(video=0):
            packet.decode()
            keys += [packet.pts] * packet.is_keyframe
        assert len(keys) >= 4
        for key in reversed(keys):
            container.seek(key, stream=container.streams.video[0])
            frame = next(container.decode(video=0))
            assert 0 <= (key - frame.pts) * frame.time_base < 0.1  # leading pictures come first
            assert same(videos.planes_of(frame), frames[frame.time])


@cache
def h265_packets(params="", count=39, pixel_format="yuv420p", size=(128, 96)):
    """The display index, the bytes and the key flag of each picture, in decoding order."""
    encoder = av.CodecContext.create("libx265", "w")
    encoder.width, encoder.height = size
    encoder.pix_fmt, encoder.time_base, encoder.framerate = pixel_format, Fraction(1, 30), 30
    usual = "log-level=none:pools=none:frame-threads=1:keyint=12:scenecut=0:b-adapt=0:bframes=3"
    encoder.options = {"preset": "ultrafast", "x265-params": f"{usual}:{params}".rstrip(":")}
    packets = []
    for number, array in enumerate(videos.clip(count, *size)):
        frame = av.VideoFrame.from_ndarray(array, format="rgb24").reformat(format=pixel_format)
        frame.pts = number
        packets += encoder.encode(frame)
    return tuple((p.pts, bytes(p), p.is_keyframe) for p in packets + encoder.encode(None))


def write_h265(path, packets, without=()):
    """Writes them to any container, less the pictures with the display indexes in `without`."""
    with av.open(str(path), "w", "hevc" if path.suffix == ".265" else None) as container:
        stream = container.add_mux_stream("hevc", rate=30, width=128, height=96)
        stream.time_base = Fraction(1, 30)
        for number, (index, data, key) in enumerate(packets):
            if index not in without:
                packet = av.Packet(data)
                packet.stream, packet.time_base, packet.is_keyframe = stream, Fraction(1, 30), key
                packet.pts, packet.dts, packet.duration = index, number - 2, 1
                container.mux(packet)
    return path


def sound(rate, seconds=1.3):
    time = np.arange(round(rate * seconds)) / rate
    on = sum((time >= start) & (time < start + 0.1) for start in BEEPS)
    return (on * np.sin(2 * np.pi * 800 * time) * 20000).astype(np.int16)


def with_side_streams(video, path, codec=None, rate=8000, gap=(0, 0), cues=(), delay=0):
    """Copy `video` to `path`, `delay` seconds late, with sound lacking `gap` and SubRip `cues`."""
    with av.open(str(video)) as source, av.open(str(path), "w") as target:
        picture_stream = target.add_stream_from_template(source.streams.video[0])
        packets = [packet for packet in source.demux(video=0) if packet.size]
        for packet in packets:
            shift = round(delay / packet.time_base)
            packet.stream, packet.pts = picture_stream, packet.pts + shift
            packet.dts += shift
        if cues:
            text_stream = target.add_mux_stream("subrip")
        if codec:
            audio = target.add_stream(codec, rate, layout="mono")
            audio.metadata["language"] = "fin"
            samples, step = sound(rate), rate // 50
            for start in range(0, len(samples), step):
                frame = av.AudioFrame.from_ndarray(
                    samples[None, start : start + step], "s16", "mono"
                )
                frame.sample_rate, frame.pts, frame.time_base = rate, start, Fraction(1, rate)
                packets += [p for p in audio.encode(frame) if not gap[0] <= start / rate < gap[1]]
            packets += audio.encode(None)
        for start, text in cues:
            cue = av.Packet(text.encode())
            cue.stream, cue.time_base = text_stream, Fraction(1, 1000)
            cue.pts, cue.dts, cue.duration = start, start, 200
            packets.append(cue)
        target.mux(sorted(packets, key=lambda packet: packet.dts * packet.time_base))
    return path


@contextmanager
def remuxing(video, path, **options):
    """Yields the container at `path`, to be given tags before `video` is copied into it."""
    with av.open(str(video)) as source, av.open(str(path), "w", options=options) as target:
        stream = target.add_stream_from_template(source.streams.video[0])
        yield target
        for packet in source.demux(video=0):
            if packet.size:
                packet.stream = stream
                target.mux(packet)


def beeps_in(path):
    """When tones start, in seconds from the first picture, for a player that plays on and on."""
    with av.open(str(path)) as container:
        origin = next(container.decode(video=0)).time
    with av.open(str(path)) as container:
        frames = list(container.decode(audio=0))
    level = np.abs(np.hstack([frame.to_ndarray()[0] for frame in frames]).astype(float))
    loud = np.flatnonzero(level > level.max() / 3) / frames[0].sample_rate
    return (loud[np.diff(loud, prepend=-1) > 0.05] + frames[0].time - origin).tolist()
