"""Tell what an input is by its content, and open it."""

from __future__ import annotations

import os
import sys
from contextlib import ExitStack
from typing import IO, cast

import av

from pyconceal.errors import InputError
from pyconceal.sources.annexb import AnnexBSource
from pyconceal.sources.base import BaseSource, codec_title
from pyconceal.sources.container import ContainerSource, open_container
from pyconceal.sources.limits import MAX_PROBE
from pyconceal.sources.model import StreamInfo, Survey
from pyconceal.sources.options import SourceOptions
from pyconceal.sources.reader import GZIP_MAGIC, Gunzip, Reader
from pyconceal.sources.recognise import byte_stream_codec
from pyconceal.sources.ts.framing import find_stride
from pyconceal.sources.ts.source import TransportStreamSource

Target = str | os.PathLike[str] | IO[bytes]

_LOOKS = (1 << 13, 1 << 17, 1 << 21, MAX_PROBE)  # bytes: a pipe is not kept waiting without need
_FIRST_BOXES = (b"ftyp", b"moov", b"mdat", b"free", b"wide", b"skip", b"styp", b"moof", b"pnot")
_DEFAULTS = SourceOptions()


def open_source(target: Target, options: SourceOptions = _DEFAULTS) -> BaseSource:
    """Open a path, "-" for standard input, a URL or a binary file object, which is left open."""
    with ExitStack() as resources:
        early = Survey()
        reader = _reader(target, resources)
        if reader.peek(len(GZIP_MAGIC)) == GZIP_MAGIC:
            reader = Reader(cast(IO[bytes], Gunzip(reader, early)), reader.title)
        source = _open_by_content(reader, options, resources)
        early.notes += source.survey.notes
        source.survey.notes = early.notes
        source.resources.push(resources.pop_all())
        return source


def _reader(target: Target, resources: ExitStack) -> Reader:
    if target == "-":
        return Reader(sys.stdin.buffer, "standard input")
    if not isinstance(target, str | os.PathLike):
        name = getattr(target, "name", None)
        return Reader(target, name if isinstance(name, str) else "the input")
    name = os.fspath(target)
    try:
        return Reader(resources.enter_context(open(name, "rb")), name)
    except (OSError, ValueError) as error:
        raise InputError(f"{name}: {getattr(error, 'strerror', None) or error}") from error


def _container_form(head: bytes) -> str | None:
    if head[4:8] in _FIRST_BOXES:
        return "mov"
    if head.startswith(b"\x1a\x45\xdf\xa3"):
        return "matroska"
    if head.startswith(b"FLV\x01"):
        return "flv"
    if head.startswith(b"RIFF") and head[8:11] == b"AVI":
        return "avi"
    return None


def _open_by_content(reader: Reader, options: SourceOptions, resources: ExitStack) -> BaseSource:
    name, head = reader.title, reader.peek(_LOOKS[0])
    if not head:
        raise InputError(f"{name}: the input is empty")
    form = _container_form(head)
    if form == "mov":
        reader = reader.rewindable(resources)
    if form is None:
        for size in _LOOKS:
            head = reader.peek(size)
            if stride := find_stride(head):
                info = StreamInfo(name, "MPEG-TS")
                return TransportStreamSource(
                    reader.chunks(), info, options.stream, reader.progress, stride
                )
            codec = byte_stream_codec(head)
            if codec == "h264":
                return AnnexBSource(reader, options)
            if codec == "mpeg":
                break
            if codec:
                raise InputError(f"{name}: the video is {codec_title(codec)}, not H.264")
    try:
        container = resources.enter_context(open_container(reader, form))
    except (av.FFmpegError, EOFError) as error:
        problem = "the container is broken" if form else "not a video file or a packet capture"
        raise InputError(f"{name}: {problem}") from error
    return ContainerSource(container, reader, options)
