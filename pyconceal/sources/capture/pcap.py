"""Classic pcap files."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator

from pyconceal._ext.frames import pcap_records
from pyconceal.model.stream import Survey
from pyconceal.sources.capture.forms import PCAP_MAGICS, PCAP_VARIANTS
from pyconceal.sources.capture.records import CUT_OFF, Record, Window
from pyconceal.sources.limits import MAX_RECORD
from pyconceal.sources.reader import Reader

_FILE_HEADER = 24
_MAX_SKIP = 7 * 86400  # seconds between the packets on either side of a broken stretch
_LENGTHS = {
    "<": re.compile(rb"(?=.{8}(?:[^\0].|\0[^\0])\0\0..\0\0)", re.DOTALL),
    ">": re.compile(rb"(?=.{8}\0\0(?:[^\0].|\0[^\0])\0\0..)", re.DOTALL),
}


def read_pcap(reader: Reader, survey: Survey) -> Iterator[list[Record]]:
    window = Window(reader, survey)
    data = window.slide(0, _FILE_HEADER)
    if len(data) < _FILE_HEADER:
        return
    order, magic = PCAP_MAGICS[data[:4]]
    (tick, header), unpack = PCAP_VARIANTS[magic], struct.Struct(order + "IIII").unpack_from
    link_type = struct.unpack_from(order + "I", data, 20)[0] & 0xFFFF
    at = _FILE_HEADER
    time: float | None = None

    def fits(data: bytes, at: int) -> bool:
        for _ in range(2):
            if at + header > len(data):
                return at == len(data)
            seconds, ticks, size, original = unpack(data, at)
            recent = time is None or abs(seconds - time) < _MAX_SKIP
            if not (recent and ticks * tick < 1 and 0 < size <= original <= MAX_RECORD):
                return False
            at += header + size
        return True

    while True:
        records, at = pcap_records(data, at, order == ">", header, tick, link_type, MAX_RECORD)
        yield records
        time = records[-1][0] if records else time
        if at + header > len(data):
            data, at = window.slide(at, header), 0
            if len(data) < header:
                break
            continue
        seconds, ticks, size, original = unpack(data, at)
        if not 0 < size <= MAX_RECORD or original > MAX_RECORD:
            at = at + header if size == 0 < seconds else window.resume(at, _LENGTHS[order], fits)
            data = window.data
            continue
        data, at = window.slide(at, header + size), 0
        if header + size > len(data):
            yield [(seconds + ticks * tick, link_type, data[header:])]
            break
    if data:
        survey.note(CUT_OFF)
