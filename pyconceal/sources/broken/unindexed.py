"""An MP4 or MOV whose index is missing or of no use."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from pyconceal.codecs import all_codecs, find_codec
from pyconceal.codecs.interface import Codec
from pyconceal.errors import InputError
from pyconceal.model.stream import AccessUnit, FoundStream, StreamInfo
from pyconceal.sources.base import BaseSource, choose_stream
from pyconceal.sources.broken.scan import Scanner, codec_of_units
from pyconceal.sources.limits import MAX_PROBE, MIB
from pyconceal.sources.reader import Reader


class UnindexedSource(BaseSource):
    """The video of an MP4, found by scanning its media data.

    `like` describes a healthy recording, or has the parameter sets of an SDP.
    """

    def __init__(self, reader: Reader, like: StreamInfo | None, wanted: int | None) -> None:
        super().__init__()
        self._reader, name, size = reader, reader.title, reader.size or 0
        head = reader.read_at(0, MAX_PROBE)
        tail = reader.read_at(size - MAX_PROBE, MAX_PROBE)
        for codec in _likely_codecs(head, like):
            lent = like.parameter_sets if like and like.codec == codec.name else ()
            recorded = _recorded_sets(head, codec) or _recorded_sets(tail, codec)
            scanner = Scanner(codec, lent + recorded)
            if next(scanner.scan(reader, 0, size), None) and scanner.slices.parameter_sets:
                break
        else:
            raise InputError(f"{name}: the recording has no index (moov), and {_cause(head, like)}")
        sets = scanner.slices.parameter_sets  # with those in the stream, for the slices before them
        self._scanner = Scanner(codec, sets)
        self.survey.streams.append(FoundStream(0, codec.title, "found in the media data"))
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
            codec=codec.name,
        )

    def _items(self) -> Iterator[AccessUnit]:
        return self._scanner.scan(self._reader, 0, self._reader.size or 0)

    def progress(self) -> float | None:
        return self._reader.progress()


def _likely_codecs(head: bytes, like: StreamInfo | None) -> Iterable[Codec]:
    """A search for the wrong codec goes through the whole file, so the likeliest come first."""
    if seen := codec_of_units(head[: 2 * MIB]):
        return (seen,)
    return dict.fromkeys([*([find_codec(like.codec)] if like else ()), *all_codecs()])


def _recorded_sets(data: bytes, codec: Codec) -> tuple[bytes, ...]:
    """The parameter sets in what is left of an index."""
    transport = codec.transport
    for match in re.finditer(rb"\0\0..%s\x01" % transport.record_box, data, re.DOTALL):
        end = match.start() + int.from_bytes(match[0][:4])
        if sets := transport.read_record(data[match.end() - 1 : end]).parameter_sets:
            return sets
    return ()


def _cause(head: bytes, like: StreamInfo | None) -> str:
    media = head[head.find(b"mdat") + 4 :] if b"mdat" in head else head
    if len(media) < 16 or b"mdat" not in head[:MIB]:
        return "holds no video"
    if like:
        return "nothing in it fits the given parameter sets; they must be from the same camera"
    return "no SPS and PPS; give a healthy file from the same camera with --like GOOD.mp4"
