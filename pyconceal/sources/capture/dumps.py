"""Files of bare RTP packets: rtpdump, RFC 4571's framing, and Janus's .mjr."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator

from pyconceal.model.stream import Survey
from pyconceal.sources.capture.records import CUT_OFF, Window
from pyconceal.sources.reader import Reader
from pyconceal.sources.rtp.flow import Datagram
from pyconceal.sources.rtp.framing import Deframer, Message

_FILE_HEADER, _MAX_LINE = 16, 256
_RECORD = struct.Struct(">HHI")
_RECORD_START = re.compile(rb"(?=.{8}[\x80-\xbf])", re.DOTALL)
_RTP_HEADER = 12
_MJR_RECORD = struct.Struct(">4sIH")
_MJR_START = re.compile(rb"(?=MEET.{6}[\x80-\xbf])", re.DOTALL)
_MJR_UNTIMED = int.from_bytes(b"ECHO")  # the first versions have the rest of a name for the time


def read_rtpdump(reader: Reader, survey: Survey) -> Iterator[Datagram]:
    window = Window(reader, survey)
    data = window.slide(0, _MAX_LINE + _FILE_HEADER)
    at = min(data.find(b"\n", 0, _MAX_LINE) + 1 + _FILE_HEADER, len(data))
    while True:
        if at + _RECORD.size > len(data):
            data, at = window.slide(at, _RECORD.size), 0
            if len(data) < _RECORD.size:
                break
        size, original, milliseconds = _RECORD.unpack_from(data, at)
        if size < _RECORD.size or 0 < original < size - _RECORD.size - 3:
            at, data = window.resume(at, _RECORD_START, _two_records), window.data
            continue
        if at + size > len(data):
            data, at = window.slide(at, size), 0
        packet = data[at + _RECORD.size : at + size]
        yield milliseconds / 1000, b"", packet[: original or None], len(packet) < original
        at += size
        if at > len(data):
            break
    if data:
        survey.note(CUT_OFF)


def _two_records(data: bytes, at: int) -> bool:
    for _ in range(2):
        if at + _RECORD.size > len(data):
            return at == len(data)
        size, original, _ = _RECORD.unpack_from(data, at)
        if original < _RTP_HEADER or size != original + _RECORD.size:
            return False
        at += size
    return True


def read_rfc4571(reader: Reader, survey: Survey) -> Iterator[Datagram]:
    """These files have no arrival times."""
    deframer = Deframer(prefixed=True)
    for chunk in reader.chunks():
        for frame in deframer.feed(chunk):
            if not isinstance(frame, Message):
                yield 0.0, b"", frame[1], False
    for _, packet, _ in deframer.hole():
        survey.note(CUT_OFF)
        yield 0.0, b"", packet, True


def read_mjr(reader: Reader, survey: Survey) -> Iterator[Datagram]:
    """Each packet follows a tag, its time in milliseconds, and its length. So does the header."""
    window, at = Window(reader, survey), 0
    while True:
        data = window.data
        if at + _MJR_RECORD.size > len(data):
            data, at = window.slide(at, _MJR_RECORD.size), 0
            if len(data) < _MJR_RECORD.size:
                return
        tag, milliseconds, size = _MJR_RECORD.unpack_from(data, at)
        if tag not in (b"MEET", b"MJR0"):
            at = window.resume(at, _MJR_START, lambda data, at: True)
            continue
        if at + _MJR_RECORD.size + size > len(data):
            data, at = window.slide(at, _MJR_RECORD.size + size), 0
        packet = data[at + _MJR_RECORD.size : at + _MJR_RECORD.size + size]
        if len(packet) < size:
            survey.note(CUT_OFF)
        if tag == b"MEET":
            time = 0.0 if milliseconds == _MJR_UNTIMED else milliseconds / 1000
            yield time, b"", packet, len(packet) < size
        at += _MJR_RECORD.size + len(packet)
