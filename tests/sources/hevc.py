"""A small H.265 stream, in containers and in RTP."""

import io
from fractions import Fraction
from functools import cache

import av
import videos
from sources import wire
from sources.wire import nals_of

from pyconceal.codecs.h26x.annexb import split_annex_b


@cache
def recording(form, tag=None, params="bframes=0:repeat-headers=1"):
    file = io.BytesIO()
    with av.open(file, "w", format=form) as container:
        video = container.add_stream("libx265", rate=videos.FPS, width=128, height=96)
        video.options = {
            "x265-params": f"log-level=none:pools=1:info=0:keyint=9:qp=18:ctu=16:{params}"
        }
        if tag:
            video.codec_context.codec_tag = tag
        for number, array in enumerate(videos.clip()[:14]):
            frame = av.VideoFrame.from_ndarray(array, format="rgb24")
            frame.pts, frame.time_base = number, Fraction(1, videos.FPS)
            container.mux(video.encode(frame))
        container.mux(video.encode(None))
    return file.getvalue()


def units_of(data):
    with av.open(io.BytesIO(data), format="hevc") as container:
        packets = [bytes(packet) for packet in container.demux() if packet.size]
    return [videos.Unit(n, tuple(split_annex_b(packet))) for n, packet in enumerate(packets)]


def slices_of(units):
    return [nal for nal in nals_of(units) if nal[0] >> 1 < 32]


UNITS = units_of(recording("hevc"))
SETS = UNITS[0].nals[:3]
BARE = [videos.Unit(unit.index, tuple(slices_of([unit]))) for unit in UNITS]


def packetise(units, size=300, order=b""):
    """By RFC 7798. With an `order`, each unit has that for its decoding order number."""
    packets = []
    for unit in units:
        small = [nal for nal in unit.nals if nal[0] >> 1 >= 32]
        sized = (len(nal).to_bytes(2) + nal for nal in small)
        payloads = [b"\x60\1" + order + order[:1].join(sized)] if small else []
        for nal in slices_of([unit]):
            body = order + nal[2:]
            for at in range(0, len(body), size) if len(nal) > size else ():
                flags = (at == 0) << 7 | (at + size >= len(body)) << 6 | nal[0] >> 1
                payloads.append(bytes([49 << 1, nal[1], flags]) + body[at : at + size])
            payloads += [nal[:2] + body] * (len(nal) <= size)
        for number, payload in enumerate(payloads, 1):
            packet = wire.rtp(
                payload, len(packets), unit.index * wire.STEP, number == len(payloads)
            )
            packets.append((unit.index / videos.FPS, packet))
    return packets
