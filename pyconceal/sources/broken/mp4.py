"""Open an MP4 or MOV whose boxes do not add up, keeping its index if there is a way to."""

from __future__ import annotations

from contextlib import suppress

import av

from pyconceal.codecs import CODEC_NAMES, find_codec
from pyconceal.codecs.interface import Codec
from pyconceal.model.stream import Survey
from pyconceal.sources.broken.boxes import Layout, find_movie
from pyconceal.sources.broken.patched import patched
from pyconceal.sources.broken.realign import Realigner, Sample
from pyconceal.sources.demuxers import codec_of, open_container
from pyconceal.sources.reader import Reader

CUT_OFF = "the file is cut off"


def mend(reader: Reader, layout: Layout, survey: Survey) -> Reader | None:
    """The file as FFmpeg should see it. None if only a scan will find all of its video."""
    size, movie, media, head = (
        reader.size or 0,
        layout.movie,
        layout.media,
        list[tuple[int, bytes]](),
    )
    if movie is None:
        movie = find_movie(reader)
        if movie is None:
            return None
        if media is None or media.end <= movie.start or media.end == size:
            media, head = None, [(0, b"\0\0\0\1mdat" + movie.start.to_bytes(8))]
            survey.note("the start of the file is broken, but its index was found")
    end = movie.start if media is None or media.start < movie.start else size
    shortfall = max(media.end - end, 0) if media else 0
    codec, samples = _samples(patched(reader, [(end, shortfall)], head))
    if not samples:
        return None
    if codec is None:  # to be refused by name
        return patched(reader, [(end, shortfall)], head)
    holes = list(Realigner(reader, codec.transport, samples, end).holes(shortfall))
    found = sum(missing for _, missing in holes)
    if end < size:
        holes.append((end, shortfall - found))
        found = shortfall
    if found:
        survey.note(f"{found} bytes are missing from the middle of the file", f"byte {holes[0][0]}")
    if found < shortfall or movie.end > size:
        survey.note(CUT_OFF)
    return patched(reader, holes, head)


def _samples(reader: Reader) -> tuple[Codec | None, list[Sample]]:
    """The first video track's codec if it is supported, and its samples in the file's order."""
    with suppress(av.FFmpegError, EOFError), open_container(reader, "mov") as container:
        for video in sorted(container.streams.video, key=lambda v: codec_of(v) not in CODEC_NAMES):
            codec = find_codec(name) if (name := codec_of(video)) in CODEC_NAMES else None
            return codec, sorted({(entry.pos, entry.size) for entry in video.index_entries})
    return None, []
