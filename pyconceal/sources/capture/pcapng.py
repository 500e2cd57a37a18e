"""pcapng files (draft-ietf-opsawg-pcapng): sections, each with its byte order and interfaces."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from pyconceal._ext.frames import pcapng_records
from pyconceal.model.stream import Survey
from pyconceal.sources.capture.forms import PCAPNG_MAGIC
from pyconceal.sources.capture.records import CUT_OFF, Record, Window
from pyconceal.sources.limits import MAX_RECORD, MAX_STREAMS
from pyconceal.sources.reader import Reader

_SECTION, _INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _ENHANCED_PACKET = 0x0A0D0D0A, 1, 2, 3, 6
_BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_IF_TSRESOL, _IF_TSOFFSET = 9, 14
_SHORTEST, _PACKET_HEADER = 12, 28  # bytes
_MAX_BLOCK = 16 * MAX_RECORD  # as in Wireshark; secrets and name tables outgrow packets
_BLOCK_START = re.compile(rb"(?=[\x03\x06]\0\0\0|\0\0\0[\x03\x06]|\x0a\x0d\x0d\x0a)")


class _Interface(NamedTuple):
    """What an Interface Description Block says. `tick` and `offset` are in seconds."""

    link_type: int
    tick: float
    offset: int
    snap_length: int

    @classmethod
    def parse(cls, body: bytes, order: str) -> _Interface:
        link_type, snap_length = struct.unpack_from(order + "H2xI", body.ljust(8, b"\0"))
        tick, offset, at = 1e-6, 0, 8
        while at + 4 <= len(body):
            code, size = struct.unpack_from(order + "HH", body, at)
            value = body[at + 4 : at + 4 + size]
            if code == 0:
                break
            if code == _IF_TSRESOL and value:
                tick = (2.0 if value[0] & 0x80 else 10.0) ** -(value[0] & 0x7F)
            elif code == _IF_TSOFFSET and len(value) == 8:
                (offset,) = struct.unpack(order + "q", value)
            at += 4 + (size + 3 & ~3)
        return cls(link_type, tick, offset, snap_length)


def read_pcapng(reader: Reader, survey: Survey) -> Iterator[list[Record]]:
    window = Window(reader, survey)
    data, at, time, order = b"", 0, 0.0, "<"
    interfaces: list[_Interface] = []
    unpack = struct.Struct("<7I").unpack_from

    def fits(data: bytes, at: int) -> bool:
        if data.startswith(PCAPNG_MAGIC, at):
            return data[at + 8 : at + 12] in _BYTE_ORDERS
        size = data[at + 4 : at + 8]
        end = at + int.from_bytes(size, "little" if order == "<" else "big")
        return end >= at + _SHORTEST and data[end - 4 : end] == size

    while True:
        records, at = pcapng_records(data, at, order == ">", interfaces)
        yield records
        time = records[-1][0] if records else time
        if at + _PACKET_HEADER > len(data):
            data, at = window.slide(at, _PACKET_HEADER), 0
            if len(data) < _PACKET_HEADER:  # no packet fits in what is left
                return survey.note(CUT_OFF) if data and not fits(data, 0) else None
        kind, size, number, high, low, captured, _ = unpack(data, at)
        if kind == _SECTION and (new_order := _BYTE_ORDERS.get(data[at + 8 : at + 12])):
            order, interfaces, unpack = new_order, [], struct.Struct(new_order + "7I").unpack_from
            size = unpack(data, at)[1]
        sane = _SHORTEST <= size <= _MAX_BLOCK and not size & 3
        if sane and at + size > len(data):
            data, at = window.slide(at, size), 0
        end = at + size
        cut_off = end > len(data) and kind == _ENHANCED_PACKET and size <= MAX_RECORD
        if not sane or not (cut_off or data[end - 4 : end] == data[at + 4 : at + 8]):
            at, data = window.resume(at, _BLOCK_START, fits), window.data
            continue
        if kind in (_ENHANCED_PACKET, _OLD_PACKET):
            if kind == _OLD_PACKET:
                (number,) = struct.unpack_from(order + "H", data, at + 8)
            if number < len(interfaces):
                interface, start = interfaces[number], at + _PACKET_HEADER
                time = (high << 32 | low) * interface.tick + interface.offset
                yield [(time, interface.link_type, data[start : min(start + captured, end - 4)])]
        elif kind == _SIMPLE_PACKET and interfaces:  # it has no time of its own
            captured = min(number, interfaces[0].snap_length or number, size - 16)
            yield [(time, interfaces[0].link_type, data[at + 12 : at + 12 + captured])]
        elif kind == _INTERFACE and len(interfaces) < MAX_STREAMS:
            interfaces.append(_Interface.parse(data[at + 8 : end - 4], order))
        if cut_off:
            return survey.note(CUT_OFF)
        at = end
