"""An MP4 or MOV whose index is missing or of no use."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

from pyconceal.errors import InputError
from pyconceal.model.stream import AccessUnit, FoundStream, StreamInfo
from pyconceal.sources.base import H264, BaseSource, choose_stream, codec_title
from pyconceal.sources.broken.scan import Scanner
from pyconceal.sources.lengths import Configuration
from pyconceal.sources.limits import MAX_PROBE, MIB
from pyconceal.sources.reader import Reader
from pyconceal.sources.recognise import is_hevc_header

_RECORD = re.compile(rb"\0\0..avcC\x01", re.DOTALL)


class UnindexedSource(BaseSource):
    """`like` describes a healthy recording, or has the parameter sets of an SDP."""

    def __init__(self, reader: Reader, like: StreamInfo | None, wanted: int | None) -> None:
        super().__init__()
        self._reader, name, size = reader, reader.title, reader.size or 0
        head = reader.read_at(0, MAX_PROBE)
        sets = _recorded_sets(head) or _recorded_sets(reader.read_at(size - MAX_PROBE, MAX_PROBE))
        self._scanner = Scanner((*(like.parameter_sets if like else ()), *sets))
        first = next(self._scanner.scan(reader, 0, size), None)
        if first is None:
            raise InputError(f"{name}: the recording has no index (moov), and {_cause(head, like)}")
        sets = self._scanner.sets.nals  # with those found in the stream, for the slices before them
        self._scanner = Scanner(sets)
        self.survey.streams.append(FoundStream(0, H264, "found in the media data"))
        choose_stream(name, self.survey, self.survey.streams, wanted)
        self.survey.note(
            "the index (moov) is missing or broken; the video was found by scanning, "
            "and any audio is left out"
        )
        self.info = replace(
            like or StreamInfo(name, ""),
            name=name,
            kind="MP4 without an index",
            parameter_sets=sets,
        )

    def _items(self) -> Iterator[AccessUnit]:
        return self._scanner.scan(self._reader, 0, self._reader.size or 0)

    def progress(self) -> float | None:
        return self._reader.progress()


def _recorded_sets(data: bytes) -> tuple[bytes, ...]:
    """From what is left of an index."""
    for match in _RECORD.finditer(data):
        end = match.start() + int.from_bytes(match[0][:4])
        if sets := Configuration.parse(data[match.end() - 1 : end]).parameter_sets:
            return sets
    return ()


def _cause(head: bytes, like: StreamInfo | None) -> str:
    media = head[head.find(b"mdat") + 4 :] if b"mdat" in head else head
    if any(is_hevc_header(media[at : at + 2]) for at in (4, 12)) and media[4] != 6:
        return f"its video is {codec_title('hevc')}, not H.264"
    if len(media) < 16 or b"mdat" not in head[:MIB]:
        return "holds no video"
    if like:
        return "nothing in it fits the given parameter sets; they must be from the same camera"
    return "no SPS and PPS; give a healthy file from the same camera with --like GOOD.mp4"
