"""Find FLV's tags in any bytes. Each is followed by its own size, which chance does not match."""

from __future__ import annotations

import re
from typing import Any

import av
import av.container

from pyconceal.sources.broken.salvage import Sample

_TAG = re.compile(rb"(?=[\x08\x09].{7}\0\0\0)", re.DOTALL)
_HEADER, _AUDIO, _AAC = 11, 8, 10
_ENHANCED, _CODED, _CODED_WITHOUT_DELAY = 0x80, 1, 3


class FlvTags:
    """Finds the tags of an FLV file, as a `SampleFinder`."""

    def __init__(self, container: av.container.InputContainer, video: int) -> None:
        self._video = video
        self._audio = next((stream.index for stream in container.streams.audio), None)

    def note(self, packet: av.Packet[Any]) -> None:
        pass

    def find(self, data: bytes, following: av.Packet[Any] | None) -> list[Sample]:
        samples, end = [], 0
        for start in (match.start() for match in _TAG.finditer(data)):
            size = _HEADER + int.from_bytes(data[start + 1 : start + 4])
            if start < end or data[start + size : start + size + 4] != size.to_bytes(4):
                continue
            end, body = start + size, data[start + _HEADER : start + size]
            dts = data[start + 7] << 24 | int.from_bytes(data[start + 4 : start + 7])
            if len(body) <= 2:
                continue
            if data[start] != _AUDIO:
                if picture := _picture(body):
                    samples.append(
                        Sample(start, end, self._video, picture[0], dts + picture[1], dts)
                    )
            elif self._audio is not None and (body[0] >> 4 != _AAC or body[1] == _CODED):
                frame = body[2 if body[0] >> 4 == _AAC else 1 :]
                samples.append(Sample(start, end, self._audio, frame, dts, dts))
        return samples


def _picture(body: bytes) -> tuple[bytes, int] | None:
    """A video tag's sample and its delay from decoding to display, unless it holds none."""
    kind, at = (body[0] & 15, 5) if body[0] & _ENHANCED else (body[1], 2)
    if kind == _CODED:
        return body[at + 3 :], int.from_bytes(body[at : at + 3], signed=True)
    return (body[at:], 0) if kind == _CODED_WITHOUT_DELAY else None
