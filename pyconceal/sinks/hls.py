"""HTTP Live Streaming: a playlist and its segments, for any web server to serve."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from io import FileIO
from pathlib import Path
from typing import Any

import av

from pyconceal.errors import OutputError
from pyconceal.sinks.container.carriers import WholeCarrier
from pyconceal.sinks.container.programme import Programme
from pyconceal.sinks.destination import write_all

SEGMENT_SECONDS = 2
WINDOW = 10
"""Segments in a live playlist. Older ones are deleted."""
_MARK_BYTES = 4


class WatchedFile(FileIO):
    """A file that keeps the errors of its writes, since FFmpeg's HLS muxer would ignore them."""

    def __init__(self, path: str, errors: list[OSError]) -> None:
        super().__init__(path, "wb")
        self._errors = errors

    def write(self, data: Any) -> int:
        try:
            write_all(self, [memoryview(data)])
        except OSError as error:
            self._errors.append(error)
        return len(data)


class HlsCarrier(WholeCarrier):
    """Writes a sliding playlist for a live input, and a complete one for a file.

    Segments bear a mark of their run, so an old playlist stays whole until the new one replaces it.
    """

    def __init__(self, path: Path, programme: Programme, seconds: float | None) -> None:
        self._path, self._live = Path(os.path.abspath(path)), programme.info.live
        # Names go into the playlist as URLs, and through FFmpeg's own patterns.
        self._stem = re.sub(r"[^A-Za-z0-9_-]", "_", path.stem[:50])
        self._prefix = f"{self._stem}-{os.urandom(_MARK_BYTES).hex()}-"
        self._draft = self._path.with_name(f"{self._prefix}list.m3u8")
        self._old = self._listed()
        self._errors: list[OSError] = []
        options = {"hls_time": str(seconds or SEGMENT_SECONDS), "hls_flags": "temp_file"}
        if self._live:
            options |= {"hls_list_size": str(WINDOW), "hls_start_number_source": "epoch"}
            options["hls_flags"] += "+delete_segments"
        else:
            options["hls_playlist_type"] = "vod"
        # Apple's players take a codec that has a sample entry of its own only in MP4 fragments.
        self.fragments = programme.codec.output.sample_entry is not None
        if self.fragments:
            options |= {"hls_segment_type": "fmp4"}
            options |= {"hls_fmp4_init_filename": f"{self._prefix}init.mp4"}
        start = str(self._path.with_name(self._prefix))
        if field := re.search(r"%\d*[dv]", str(self._path)):
            raise OutputError(f"{path}: FFmpeg would take {field[0]} in the path for a number")
        options["hls_segment_filename"] = f"{start}%d{'.m4s' if self.fragments else '.ts'}"
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise OutputError(f"cannot make the folder {path.parent}: {error.strerror}") from error
        target = str(self._path if self._live else self._draft)
        super().__init__(
            "hls", av.open(target, "w", "hls", container_options=options, io_open=self._open)
        )

    def flush(self) -> None:
        if self._errors:
            raise self._errors[0]

    def finish(self) -> None:
        super().finish()
        self.flush()
        if not self._live:
            os.replace(self._draft, self._path)

    def close(self) -> None:
        super().close()
        listed = self._listed()
        unfinished = [] if self._live else self._path.parent.glob(f"{self._prefix}*")
        for path in {*self._old, *unfinished} - listed:
            with suppress(OSError):
                path.unlink()

    def _open(self, url: str, flags: int, options: dict[str, str]) -> WatchedFile:
        return WatchedFile(url.removeprefix("file:"), self._errors)

    def _listed(self) -> set[Path]:
        """The files of ours that the playlist names."""
        own = rf"{self._stem}-[0-9a-f]{{{2 * _MARK_BYTES}}}-(?:\d+\.(?:ts|m4s)|init\.mp4)"
        try:
            text = self._path.read_text(errors="replace")
        except OSError:
            return set()
        return {self._path.with_name(name) for name in re.findall(own, text)}
