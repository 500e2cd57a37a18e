"""Container files with audio, and ways to take them apart again."""

import io
from fractions import Fraction

import av
import numpy as np
import videos

RATE = 48000


def record(form, units, audio="aac", options=None, bit_rate=None, subtitle=None):
    """The bytes of a file of FFmpeg's format `form`."""
    file = io.BytesIO()
    delay = max(order - unit.index for order, unit in enumerate(units))
    time_base = Fraction(1, videos.FPS)
    with av.open(file, "w", format=form, options=options or {}) as container:
        video = container.add_mux_stream("h264", rate=videos.FPS, width=128, height=96)
        video.time_base = time_base
        sound = container.add_stream(audio, rate=RATE, layout="stereo") if audio else None
        text = container.add_mux_stream("dvb_subtitle") if subtitle else None
        if bit_rate:
            sound.bit_rate = bit_rate
        rng, samples = np.random.default_rng(1), RATE // videos.FPS
        for order, unit in enumerate(units):
            if unit.slices:
                packet = av.Packet(unit.data)
                packet.stream, packet.time_base, packet.duration = video, time_base, 1
                packet.pts, packet.dts = unit.index + delay, order
                packet.is_keyframe = unit.slices[0][0] & 31 == 5
                container.mux(packet)
            if text and order % 10 == 0:
                packet = av.Packet(subtitle)
                packet.stream, packet.time_base = text, time_base
                packet.pts = packet.dts = order
                container.mux(packet)
            if sound:
                noise = rng.normal(0, 3 if "pcm" in audio else 3000, (1, 2 * samples))
                frame = av.AudioFrame.from_ndarray(noise.astype(np.int16), "s16", "stereo")
                frame.sample_rate, frame.pts = RATE, order * samples
                container.mux(sound.encode(frame))
        if sound:
            container.mux(sound.encode(None))
    return file.getvalue()


def demux(data, kind):
    """FFmpeg's packets of the first stream of a kind, as (pts, offset, bytes)."""
    with av.open(io.BytesIO(data)) as container:
        return [(p.pts, p.pos, bytes(p)) for p in container.demux(**{kind: 0}) if p.size]


def unfinished(data):
    """An MP4 as a recorder leaves it when its power fails."""
    at = data.index(b"mdat") - 4
    return data[:at] + bytes(4) + data[at + 4 : data.rindex(b"moov") - 4]


class Pipe(io.RawIOBase):
    """Cannot seek, and gives little at a time."""

    def __init__(self, data):
        self._file = io.BytesIO(data)

    def readable(self):
        return True

    def readinto(self, buffer):
        return self._file.readinto(memoryview(buffer)[:1001])
