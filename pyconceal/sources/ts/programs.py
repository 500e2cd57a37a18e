"""What a transport stream holds, from its tables and from the payload itself."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pyconceal.codecs import CODEC_NAMES, all_codecs
from pyconceal.sources.recognise import byte_stream_codec
from pyconceal.sources.ts.datagrams import Unwrapper
from pyconceal.sources.ts.framing import Framer, Packets
from pyconceal.sources.ts.pes import PesHeader, payload_of

PAT_PID = 0
_PAT, _PMT = 0, 2  # table_id
_MAX_SECTION = 1024
_SAMPLE = 1 << 14  # bytes kept from the heads of a video stream's PES packets
_BATCH, _MAX_BATCHES = 1 << 16, 64  # bytes looked at in one step; steps before giving up
_MAX_PIDS = 256
_VIDEO_IDS = range(0xE0, 0xF0)
_VIDEO_TYPES = {
    0x01: "mpeg1video",
    0x02: "mpeg2video",
    0x10: "mpeg4",
    0x24: "hevc",
    0x33: "vvc",
    0xEA: "vc1",
}
SAMPLE_AES = 0xDB  # the stream_type of H.264 whose slices are encrypted, in HLS
AUDIO_TYPES = frozenset({0x03, 0x04, 0x0F, 0x11, 0x81, 0x87})


def video_codec_of(stream_type: int | None) -> str | None:
    """FFmpeg's name for the video codec that a table's stream_type stands for."""
    ours = (codec.name for codec in all_codecs() if codec.transport.ts_stream_type == stream_type)
    return next(ours, _VIDEO_TYPES.get(stream_type or 0))


def pids_of(rows: Packets) -> NDArray[np.uint16]:
    return ((rows[:, 1].astype(np.uint16) & 0x1F) << 8 | rows[:, 2]).astype(np.uint16)


def _crc_is_right(section: bytes) -> bool:
    crc = 0xFFFFFFFF
    for byte in section:
        crc ^= byte << 24
        for _ in range(8):
            crc = crc << 1 ^ (0x104C11DB7 if crc & 0x80000000 else 0)
    return crc == 0


@dataclass(slots=True)
class ElementaryStream:
    """What is known of one PID."""

    packets: int = 0
    scrambled: int = 0
    starts: int = 0
    first_dts: int | None = None
    stream_type: int | None = None
    program: int | None = None
    sample: bytearray = field(default_factory=bytearray)

    @property
    def video_codec(self) -> str | None:
        """Tables are often wrong, so the payload has the first word."""
        return byte_stream_codec(bytes(self.sample)) or video_codec_of(self.stream_type)


class Programs:
    """The programs and elementary streams seen so far, by PID."""

    def __init__(self) -> None:
        self.streams: defaultdict[int, ElementaryStream] = defaultdict(ElementaryStream)
        self.table_pids = {PAT_PID}
        self._sections: dict[int, bytes] = {}
        self._last_read: dict[int, bytes] = {}
        self._last_packet: dict[int, bytes] = {}  # that held a whole section, as most do

    def count(self, rows: Packets) -> None:
        pids = pids_of(rows)
        for pid, count in zip(*np.unique(pids, return_counts=True), strict=True):
            self.streams[int(pid)].packets += int(count)
        for pid in pids[rows[:, 3] & 0xC0 != 0].tolist():
            self.streams[pid].scrambled += 1
        wanted = (rows[:, 1] & 0x40 != 0) | np.isin(pids, list(self.table_pids))
        for at in np.flatnonzero(wanted).tolist():
            pid, packet = int(pids[at]), rows[at].tobytes()
            if pid in self.table_pids:
                self.read_table(pid, packet)
            elif header := PesHeader.parse(payload := payload_of(packet)):
                stream = self.streams[pid]
                stream.starts += 1
                if stream.first_dts is None:
                    stream.first_dts = header.dts
                if header.stream_id in _VIDEO_IDS and len(stream.sample) < _SAMPLE:
                    stream.sample += payload[header.size :]

    def read_table(self, pid: int, packet: bytes) -> list[int]:
        """The PIDs of a program, when a map that differs from the last is complete."""
        payload = payload_of(packet)
        if payload == self._last_packet.get(pid):
            return []
        if packet[1] & 0x40 and payload:
            self._sections[pid] = payload[1 + payload[0] :]
        elif pid in self._sections:
            self._sections[pid] += payload
        section = self._sections.get(pid, b"")
        size = 3 + (int.from_bytes(section[1:3]) & 0xFFF)
        if len(section) < min(size, _MAX_SECTION):
            return []
        section = self._sections.pop(pid)[:size]
        self._last_packet[pid] = payload if packet[1] & 0x40 else b""
        if size < 16 or section == self._last_read.get(pid) or not _crc_is_right(section):
            return []
        self._last_read[pid] = section
        if section[0] == _PAT:
            entries = range(8, len(section) - 7, 4)
            self.table_pids |= {
                _pid(section, at + 2) for at in entries if any(section[at : at + 2])
            }
        return self._read_map(section) if section[0] == _PMT else []

    def _read_map(self, section: bytes) -> list[int]:
        members, at = [], 12 + (int.from_bytes(section[10:12]) & 0xFFF)
        while at + 5 <= len(section) - 4:
            members.append(_pid(section, at + 1))
            stream = self.streams[members[-1]]
            stream.stream_type, stream.program = section[at], int.from_bytes(section[3:5])
            at += 5 + (int.from_bytes(section[at + 3 : at + 5]) & 0xFFF)
        return members


def _pid(section: bytes, at: int) -> int:
    return int.from_bytes(section[at : at + 2]) & 0x1FFF


class VideoProbe:
    """Finds the video codec of a transport stream that is only one of many in a capture."""

    def __init__(self) -> None:
        self.done = False
        self._framer, self._programs = Framer(), Programs()
        self._batch, self._batches = bytearray(), 0
        self._unwrap = Unwrapper()
        self._codec: str | None = None

    def feed(self, data: bytes) -> None:
        if not self.done:
            self._batch += self._unwrap(data)
            if len(self._batch) >= _BATCH:
                self._batches += 1
                self.done = self.codec() is not None or self._batches >= _MAX_BATCHES

    def codec(self) -> str | None:
        if self._batch:
            for run in self._framer.feed(bytes(self._batch)):
                if not isinstance(run, int):
                    self._programs.count(run)
            self._batch.clear()
            codecs = [c for s in self._programs.streams.values() if (c := s.video_codec)]
            self._codec = min(codecs, key=lambda name: name not in CODEC_NAMES, default=None)
            if len(self._programs.streams) > _MAX_PIDS:  # noise, which must not fill memory
                self._programs = Programs()
        return self._codec
