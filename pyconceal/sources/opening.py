"""Tell what an input is by its content, and open it. Rarer kinds are imported only when met."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterable
from contextlib import ExitStack
from functools import partial
from typing import IO, cast

import av

from pyconceal.codecs import CODEC_NAMES, find_codec
from pyconceal.errors import InputError
from pyconceal.model.stream import StreamInfo, Survey
from pyconceal.sources.address import redacted, scheme_of
from pyconceal.sources.annexb import AnnexBSource
from pyconceal.sources.base import BaseSource, wrong_codec
from pyconceal.sources.broken.boxes import find_movie
from pyconceal.sources.capture.forms import capture_form
from pyconceal.sources.container import ContainerSource
from pyconceal.sources.demuxers import open_container
from pyconceal.sources.elementary.pieces import Event
from pyconceal.sources.elementary.recorders import find_wrapper
from pyconceal.sources.elementary.records import RecordWalker
from pyconceal.sources.lending import lent_info
from pyconceal.sources.limits import MAX_MESSAGE, MAX_PROBE, MIB
from pyconceal.sources.options import SourceOptions
from pyconceal.sources.reader import GZIP_MAGIC, Gunzip, Reader
from pyconceal.sources.recognise import PROGRAM_STREAM, byte_stream_codec, codec_title
from pyconceal.sources.ts.framing import find_stride
from pyconceal.sources.ts.source import TransportStreamSource

Target = str | os.PathLike[str] | IO[bytes]

_LOOKS = (1 << 13, 1 << 17, 2 * MIB, MAX_PROBE)  # bytes: a pipe is not kept waiting without need
_FIRST_BOXES = (b"ftyp", b"moov", b"mdat", b"free", b"wide", b"skip", b"styp", b"moof", b"pnot")
# The last four hold Annex B, and would pass for it if they were not known.
_MAGICS = {
    rb"\x1a\x45\xdf\xa3": "matroska",
    rb"FLV\x01": "flv",
    rb"RIFF....AVI": "avi",
    rb"\x30\x26\xb2\x75": "asf",
    rb"\x06\x0e\x2b\x34": "mxf",
    rb"nut/multimedia": "nut",
}
_MEDIA_LINE = re.compile(rb"(?i)\bm\s*=\s*(?:video|audio)\b")
_DEFAULTS = SourceOptions()


def open_source(target: Target, options: SourceOptions = _DEFAULTS) -> BaseSource:
    """Open a path, "-" for standard input, a URL or a binary file object, which is left open."""
    like = lent_info(options, open_source)
    text = os.fspath(target) if isinstance(target, str | os.PathLike) else ""
    source: BaseSource
    if (scheme := scheme_of(text)) and not os.path.lexists(text):
        from pyconceal.sources.live.opening import open_url

        source = open_url(text, scheme, options, open_source)
    else:
        with ExitStack() as resources:
            source = _Opener(target, options, like, resources).open()
            source.resources.push(resources.pop_all())
    if like:
        source.borrow(like)
    return source


class _Opener:
    """Opens a file or pipe: by its magic number, by its patterns, or by FFmpeg's probing."""

    def __init__(
        self, target: Target, options: SourceOptions, like: StreamInfo | None, resources: ExitStack
    ) -> None:
        self._options, self._like, self._resources = options, like, resources
        self._survey = Survey()
        self._reader = reader = _reader(target, resources)
        if reader.peek(len(GZIP_MAGIC)) == GZIP_MAGIC:
            self._reader = Reader(cast(IO[bytes], Gunzip(reader, self._survey)), reader.title)
        self._name = reader.title

    def open(self) -> BaseSource:
        source = self._by_magic() or self._by_pattern() or self._by_probing()
        self._survey.notes += source.survey.notes
        source.survey.notes = self._survey.notes  # shared, since gzip has its say at the end
        return source

    def _rewindable(self) -> Reader:
        self._reader = self._reader.rewindable(self._resources)
        return self._reader

    def _by_magic(self) -> BaseSource | None:
        head = self._reader.peek(_LOOKS[0])
        if not head:
            raise InputError(f"{self._name}: the input is empty")
        if capture := capture_form(head):
            return self._capture(capture)
        if head[4:8] in _FIRST_BOXES:
            return self._mp4()
        if form := next((f for magic, f in _MAGICS.items() if re.match(magic, head, re.S)), None):
            source = self._container(self._reader, form)
            if source is None:
                where = f"before byte {self._reader.tell()}"
                raise InputError(f"{self._name}: the file's header is broken or cut off, {where}")
            return source
        return None

    def _capture(self, form: str) -> BaseSource:
        from pyconceal.sources.capture.source import CaptureSource

        return CaptureSource(self._rewindable(), form, self._options)

    def _by_pattern(self) -> BaseSource | None:
        reader, options = self._reader, self._options
        for size in _LOOKS[reader.seekable() :]:
            head = reader.peek(size)
            if capture := capture_form(head):  # one with no magic number, and large packets
                return self._capture(capture)
            if stride := find_stride(head):
                info = StreamInfo(self._name, "MPEG-TS", live=options.endless)
                return TransportStreamSource(
                    reader.chunks(), info, options.stream, reader.progress, stride
                )
            if wrapper := find_wrapper(head):
                return self._elementary(RecordWalker(reader, wrapper), wrapper.title)
            codec = byte_stream_codec(head)
            if codec in CODEC_NAMES:
                return AnnexBSource(reader, find_codec(codec), options)
            if codec == PROGRAM_STREAM:
                return self._program_stream()
            if codec:
                raise wrong_codec(self._name, codec_title(codec))
            if len(head) < size:
                break
        if (
            not options.remote
            and len(head) <= MAX_MESSAGE
            and _MEDIA_LINE.search(head.replace(b"\0", b""))
        ):
            from pyconceal.sources.live.opening import open_description
            from pyconceal.sources.rtp.sdp import Description

            if (description := Description.parse(head)).media:
                return open_description(self._name, description, options)
        return None

    def _elementary(self, events: Iterable[Event], kind: str) -> BaseSource:
        from pyconceal.sources.elementary.source import ElementarySource

        info = StreamInfo(self._name, kind)
        return ElementarySource(events, info, self._options.stream, self._reader.progress)

    def _program_stream(self) -> BaseSource | None:
        from pyconceal.sources.elementary.probe import is_from_camera
        from pyconceal.sources.elementary.program_stream import read_program_stream

        if is_from_camera(self._reader.peek(2 * MIB)):
            return self._elementary(read_program_stream(self._reader.chunks()), "MPEG-PS")
        return self._container(self._reader, PROGRAM_STREAM)

    def _by_probing(self) -> BaseSource:
        from pyconceal.sources.broken.scan import codec_of_units

        if codec_of_units(self._reader.peek(2 * MIB)):  # an MP4 that has lost its first bytes
            return self._mp4()
        if self._reader.seekable():
            headless = self._options.like or find_movie(self._reader)
            self._reader.seek(0)
            if headless:
                return self._mp4()
        source = self._container(self._reader, None)
        if source is None:
            raise InputError(f"{self._name}: not a video file or a packet capture")
        return source

    def _container(self, reader: Reader, form: str | None) -> ContainerSource | None:
        try:
            container = self._resources.enter_context(
                open_container(reader, form, self._options.endless)
            )
        except (av.FFmpegError, EOFError):
            return None
        return ContainerSource(container, reader, self._options)

    def _mp4(self) -> BaseSource:
        from pyconceal.sources.mp4 import open_mp4

        reader = self._rewindable()
        demux = partial(self._container, form="mov")
        return open_mp4(reader, demux, self._like, self._options.stream, self._survey)


def _reader(target: Target, resources: ExitStack) -> Reader:
    if target == "-":
        return Reader(sys.stdin.buffer, "standard input")
    if not isinstance(target, str | os.PathLike):
        name = getattr(target, "name", None)
        return Reader(target, name if isinstance(name, str) else "the input")
    name = os.fspath(target)
    if os.path.isdir(name):
        raise InputError(
            f"{name} is a folder; name the files in it, as in {os.path.join(name, '*')}"
        )
    try:
        return Reader(resources.enter_context(open(name, "rb")), name)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{redacted(name)}: {reason}") from None
