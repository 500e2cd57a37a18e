"""An MP4 or MOV whose index is missing or of no use."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

from pyconceal.codecs import all_codecs, find_codec
from pyconceal.codecs.interface import Codec
from pyconceal.errors import InputError
from pyconceal.model.stream import AccessUnit, FoundStream, SidePacket, SideStream, StreamInfo
from pyconceal.sources.base import BaseSource, choose_stream, lent_sets
from pyconceal.sources.broken.guess import Stretch, guess_audio
from pyconceal.sources.broken.scan import Scanner, codec_of_units
from pyconceal.sources.broken.sound import SoundFinder, can_be_found, side_packet
from pyconceal.sources.limits import MAX_PROBE, MIB
from pyconceal.sources.reader import Reader
from pyconceal.sources.recognise import codec_title

_GUESS_PICTURES = 600  # looked at to guess the audio
_WARM_UP = 40  # units and stretches
_MEDIA = re.compile(rb"(?:\0\0\0\x01mdat.{8}|mdat)", re.DOTALL)
_INDEX = re.compile(rb"....mo(?:ov....mvhd|of....mfhd)", re.DOTALL)
_STRAY_BYTES = 64  # for each picture: more than this is a track, and not padding


class UnindexedSource(BaseSource):
    """The video and audio of an MP4, found by scanning its media data.

    `like` describes a healthy recording, or has the parameter sets of an SDP.
    """

    def __init__(self, reader: Reader, like: StreamInfo | None, wanted: int | None) -> None:
        super().__init__()
        self._reader, name = reader, reader.title
        self._codec, self._sets = self._find_video(like)
        self.survey.streams.append(FoundStream(0, self._codec.title, "found in the media data"))
        choose_stream(name, self.survey, self.survey.streams, wanted)
        self.survey.note("the index (moov) is missing or broken; the file was read by scanning")
        info = replace(
            like or StreamInfo(name, ""),
            name=name,
            kind="MP4 without an index",
            parameter_sets=self._sets,
            codec=self._codec.name,
        )
        self._frame_rate = info.frame_rate
        self._lent = info.side_streams
        sides = tuple(filter(can_be_found, self._lent)) if like and like.kind else self._guess()
        for number, side in enumerate(sides, 1):
            description = f"audio, {side.sample_rate} Hz"
            self.survey.streams.append(
                FoundStream(number, codec_title(side.codec), description, True)
            )
        self.info = replace(info, side_streams=sides, frame_rate=self._frame_rate)

    def _find_video(self, like: StreamInfo | None) -> tuple[Codec, tuple[bytes, ...]]:
        reader, size = self._reader, self._reader.size or 0
        head, tail = reader.read_at(0, MAX_PROBE), reader.read_at(size - MAX_PROBE, MAX_PROBE)
        for codec in _likely_codecs(head, like):
            lent = lent_sets(like, StreamInfo("", "", codec=codec.name)) if like else ()
            scanner = Scanner(
                codec, lent + (_recorded_sets(head, codec) or _recorded_sets(tail, codec))
            )
            if next(scanner.scan(reader, 0, size), None) and scanner.slices.parameter_sets:
                # With those found in the stream, for the slices before them.
                return codec, scanner.slices.parameter_sets
        cause = _cause(head, like)
        raise InputError(f"{reader.title}: the recording has no index (moov), and {cause}")

    def _walk(self, scanner: Scanner) -> Iterator[AccessUnit | bytes]:
        """The video, and the bytes between its units without the boxes among them."""
        started = False
        for item in scanner.walk(self._reader, 0, self._reader.size or 0):
            if isinstance(item, AccessUnit):
                started = True
                yield item
                continue
            before, *index = _INDEX.split(item, maxsplit=1)
            if started and before:
                yield before
            if not started or index:
                yield from filter(None, _MEDIA.split(item[len(before) * started :], maxsplit=1)[1:])

    def _guess(self) -> tuple[SideStream, ...]:
        scanner, transport = Scanner(self._codec, self._sets), self._codec.transport
        stretches, pictures = list[Stretch](), 0
        for item in self._walk(scanner):
            if isinstance(item, AccessUnit):
                pictures += sum(transport.starts_picture(nal.data) for nal in item.nals)
            else:
                stretches.append(Stretch(pictures, item))
            if pictures > _GUESS_PICTURES or self._reader.tell() > 4 * MAX_PROBE:
                break
        stated = self._frame_rate or scanner.frame_rate
        guess = guess_audio(stretches, stated)
        if guess is None:
            return ()
        side = guess[0]
        self._frame_rate = self._frame_rate if stated else guess[1]
        took = f"{codec_title(side.codec)} at {side.sample_rate} Hz"
        took += "" if stated else f", and the video for {guess[1]} pictures a second"
        self.survey.note(f"took the audio for {took}; --like GOOD.mp4 would make sure")
        return (side,)

    def _items(self) -> Iterator[AccessUnit | SidePacket]:
        sides = {side.index: side for side in self.info.side_streams}
        sound, scanner = SoundFinder(sides.values()), Scanner(self._codec, self._sets)
        if sides:
            head = islice(self._walk(Scanner(self._codec, self._sets)), _WARM_UP)
            sound.warm_up(item for item in head if isinstance(item, bytes))
        starts = {index: side.start for index, side in sides.items()}
        pictures = other = used = size = 0
        for item in self._walk(scanner):
            if isinstance(item, AccessUnit):
                pictures += sum(self._codec.transport.starts_picture(nal.data) for nal in item.nals)
                size += sum(len(nal.data) for nal in item.nals)
                yield item
                continue
            other, size = other + len(item), size + len(item)
            frames = list(sound.split(item))
            found = sum(len(frame[0]) for _, frame in frames)
            if item.count(0) > len(item) / 2 > found and sound.seconds and used:
                # A zeroed stretch held pictures too, which will be put back.
                passed = (
                    max(sound.seconds.values()) * (len(item) - found) / max(size - len(item), 1)
                )
                starts = {index: start + passed for index, start in starts.items()}
            used += found
            for index, frame in frames:
                yield side_packet(sides[index], frame, starts[index])
                starts[index] += frame[1]
        rate = self._frame_rate or scanner.frame_rate
        seconds = float(pictures / rate) if rate else None
        for side in self._lent:
            if side.index not in sides:
                self.survey.leave_out(f"the {codec_title(side.codec)} {side.kind}", seconds)
        if not self._lent and not sides and other > _STRAY_BYTES * pictures:
            what = f"{other} bytes that may be audio (--like GOOD.mp4 would say)"
            self.survey.leave_out(what, seconds)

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
