"""Open an MP4 or MOV by its index where that serves, mended if need be, or else by scanning."""

from __future__ import annotations

from collections.abc import Callable

from pyconceal.errors import InputError
from pyconceal.model.stream import StreamInfo, Survey
from pyconceal.sources.base import BaseSource
from pyconceal.sources.broken.boxes import Layout, encrypted_tracks
from pyconceal.sources.container import ContainerSource
from pyconceal.sources.reader import Reader


def open_mp4(
    reader: Reader,
    demux: Callable[[Reader], ContainerSource | None],
    like: StreamInfo | None,
    wanted: int | None,
    survey: Survey,
) -> BaseSource:
    """`demux` opens a view of the file with FFmpeg, if it can."""
    layout = Layout.read(reader)
    secret = encrypted_tracks(reader, layout.movie) if layout.movie else {}
    if "video" in secret:
        raise InputError(
            f"{reader.title}: the video is encrypted (DRM), as the box at byte "
            f"{secret['video']} says; it must be decrypted first"
        )
    view: Reader | None = reader
    faults = None
    if layout.fragmented and layout.movie:
        from pyconceal.sources.broken.fragments import find_faults
        from pyconceal.sources.broken.patched import patched

        faults = find_faults(reader, layout.movie.end)
        view = patched(reader, faults.holes, faults.overlays) if faults.stretches else reader
    elif layout.movie is None or layout.end != reader.size:
        from pyconceal.sources.broken.mp4 import mend

        view = mend(reader, layout, survey)
    if view is not None:
        view.seek(0)
        source = demux(view)
        if source and source.has_index:
            if faults and faults.stretches:
                source.salvage_fragments(faults)
            if secret:
                source.leave_out_encrypted_audio()
            return source
    from pyconceal.sources.broken.unindexed import UnindexedSource

    return UnindexedSource(reader, like, wanted)
