"""AAC's two ways to describe itself: a header on each frame (ADTS), or one configuration."""

from __future__ import annotations

from typing import Any

import av

RATES = (96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000)
"""By sampling_frequency_index (ISO 14496-3, 1.6.3.4)."""
LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 4: "4.0", 5: "5.0", 6: "5.1", 8: "7.1"}
LOW_COMPLEXITY = 2
ADTS_SIZE, CHECKSUM_SIZE = 7, 2


def adts_configuration(packet: av.Packet[Any]) -> bytes | None:
    """The AudioSpecificConfig that the packet's ADTS header stands for, if it has one."""
    head = memoryview(packet)
    if len(head) <= ADTS_SIZE or head[0] != 0xFF or head[1] & 0xF6 != 0xF0:
        return None
    return _pack((head[2] >> 6) + 1, head[2] >> 2 & 15, (head[2] & 1) << 2 | head[3] >> 6)


def is_plain_adts(packet: av.Packet[Any]) -> bool:
    """Whether an ADTS frame can do without its header: it has one block, and a usual layout."""
    head = memoryview(packet)
    return not head[6] & 3 and bool(head[2] & 1 or head[3] >> 6)


def without_adts(packet: av.Packet[Any]) -> av.Packet[Any]:
    data = bytes(packet)
    bare = av.Packet(data[ADTS_SIZE + (0 if data[1] & 1 else CHECKSUM_SIZE) :])
    bare.pts, bare.duration, bare.time_base = packet.pts, packet.duration, packet.time_base
    bare.is_keyframe = True
    return bare


def configuration(rate: int, channels: int) -> bytes:
    """That of the plain AAC that is nearest to this rate."""
    index = min(range(len(RATES)), key=lambda index: abs(RATES[index] - rate))
    layout = channels if channels in LAYOUTS else 2
    return _pack(LOW_COMPLEXITY, index, min(layout, 7))


def core_of(config: bytes) -> tuple[int, int]:
    """The rate and the channels that a configuration states, before any SBR doubles them."""
    bits = int.from_bytes(config[:2])
    layout = bits >> 3 & 15
    return RATES[min(bits >> 7 & 15, len(RATES) - 1)], 8 if layout == 7 else layout


def _pack(object_type: int, rate_index: int, layout: int) -> bytes:
    return (object_type << 11 | rate_index << 7 | layout << 3).to_bytes(2)
