"""Recognise SRT (draft-sharabayko-srt, section 3). Its data packets are then read like RTP's."""

from __future__ import annotations

import re

from pyconceal.sources.ts.framing import PACKET, SYNC

HEADER = 16
ENCRYPTED_TYPE = 127
"""The payload type that `RtpPacket.parse_srt` gives a packet that is encrypted."""

# A control packet of type 0, in version 4 or 5 of the handshake.
_HANDSHAKE = re.compile(rb"\x80\0\0\0.{12}\0\0\0[\x04\x05].{44}", re.DOTALL)
_WHOLE_MESSAGE, _KEY = 0xC0, 0x18  # bits of the fifth byte


def is_handshake(data: bytes) -> bool:
    return _HANDSHAKE.match(data) is not None


def is_live_data(data: bytes) -> bool:
    """Whether a datagram shows by itself that it is transport packets in SRT."""
    if len(data) <= HEADER or data[0] & 0x80 or data[4] & _WHOLE_MESSAGE != _WHOLE_MESSAGE:
        return False
    if data[4] & _KEY:
        return data[4] & _KEY != _KEY and (len(data) - HEADER) % PACKET == 0
    return not data[HEADER::PACKET].strip(bytes([SYNC])) and data[PACKET : PACKET + 1] != b"G"
