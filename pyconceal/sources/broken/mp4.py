"""Open an MP4 or MOV whose boxes do not add up, keeping its index if there is a way to."""

from __future__ import annotations

import av

from pyconceal.model.stream import Survey
from pyconceal.sources.broken.boxes import Layout, find_movie
from pyconceal.sources.broken.mended import mended
from pyconceal.sources.broken.realign import Realigner, Sample
from pyconceal.sources.container import codec_of, open_container
from pyconceal.sources.limits import MAX_PROBE
from pyconceal.sources.reader import Reader

_FRAGMENT = b"moof\0\0\0\x10mfhd"
CUT_OFF = "the file is cut off"


def mend(reader: Reader, layout: Layout, survey: Survey) -> Reader | None:
    """The file as FFmpeg should see it. None if only a scan will find all of its video."""
    size, movie, media, head = reader.size or 0, layout.movie, layout.media, b""
    if layout.fragmented:
        # A fragment that is cut off ends the file. Any other fault hides those after it.
        rest = reader.read_at(layout.last + len(_FRAGMENT), 2 * MAX_PROBE)
        return None if _FRAGMENT in rest else reader
    if movie is None:
        movie = find_movie(reader)
        if movie is None:
            return None
        if media is None or media.end <= movie.start or media.end == size:
            media, head = None, (1).to_bytes(4) + b"mdat" + movie.start.to_bytes(8)
            survey.note("the start of the file is broken, but its index was found")
    end = movie.start if media is None or media.start < movie.start else size
    shortfall = max(media.end - end, 0) if media else 0
    samples = _samples(mended(reader, [(end, shortfall)], head))
    if not samples:
        return None
    holes = list(Realigner(reader, samples, end).holes(shortfall))
    found = sum(missing for _, missing in holes)
    if end < size:
        holes.append((end, shortfall - found))
        found = shortfall
    if found:
        survey.note(f"{found} bytes are missing from the middle of the file")
    if found < shortfall or movie.end > size:
        survey.note(CUT_OFF)
    return mended(reader, holes, head)


def _samples(reader: Reader) -> list[Sample]:
    """Those of the first video track, in the order of the file."""
    try:
        with open_container(reader, "mov") as container:
            videos = sorted(container.streams.video, key=lambda video: codec_of(video) != "h264")
            return sorted({(e.pos, e.size) for e in videos[0].index_entries}) if videos else []
    except (av.FFmpegError, EOFError):
        return []
