"""The bytes of an http(s):// or rtmp:// address, fetched by FFmpeg on a thread of their own."""

from __future__ import annotations

import errno
import os
import ssl
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, Full, Queue
from typing import Any

import av
from av.error import FFmpegError

from pyconceal.errors import InputError, UnreachableError
from pyconceal.sources.address import redacted, scheme_of
from pyconceal.sources.live.sockets import POLL

TIMEOUT = 10
"""Seconds of silence after which the server counts as gone."""
PIECE_BYTES, MOST_PIECES = 1 << 16, 512
PLAYLIST = b"#EXTM3U"
PROTOCOLS = "http,https,rtmp,rtmps,tcp,tls,crypto"
"""Neither a playlist nor a redirect can make us read a local file."""
REFUSALS = (av.error.HTTPUnauthorizedError, av.error.HTTPForbiddenError)


class Download:
    """A binary file that cannot seek. An HLS playlist reads as one transport stream."""

    def __init__(self, url: str) -> None:
        self.name, self._url = redacted(url), url
        self.endless = True
        """The server states no length, so this is a live stream."""
        self.size = self.position = 0
        self.arrival = time.monotonic()
        """Of the bytes last read."""
        self.breakage: str | None = None
        self.stopping = False
        self._pieces: Queue[tuple[float, bytes]] = Queue(MOST_PIECES)
        self._held, self._ended = b"", False
        self._error: InputError | None = None
        threading.Thread(target=self._run, name="pyconceal download", daemon=True).start()

    def await_start(self) -> None:
        self._held = self.read(PIECE_BYTES)
        if self._error is not None and not self._held:
            raise self._error
        self.position = 0

    def read(self, size: int) -> bytes:
        while not self._held and not self._ended and not self.stopping:
            with suppress(Empty):
                self.arrival, self._held = self._pieces.get(timeout=POLL)
                self._ended = not self._held
        data, self._held = self._held[:size], self._held[size:]
        self.position += len(data)
        return data

    def seekable(self) -> bool:
        return False

    def _put(self, data: bytes) -> None:
        now = time.monotonic()
        while not self.stopping:
            with suppress(Full):
                return self._pieces.put((now, data), timeout=POLL)

    def _run(self) -> None:
        try:
            if not self._fetch():
                self._follow_playlist()
            if self.endless:
                self.breakage = "the server closed the connection"
        except (FFmpegError, ValueError) as error:
            # The error's own text has the address, with its password.
            cause = getattr(error, "strerror", None) or "not a stream that can be read"
            self.breakage = "the server went silent" if isinstance(error, av.ExitError) else cause
            kind = InputError if isinstance(error, REFUSALS) else UnreachableError
            if (
                scheme_of(self._url) in ("https", "rtmps")
                and getattr(error, "errno", 0) == errno.EIO
            ):
                self.breakage = "TLS failed, perhaps since the certificate is not trusted"
            self._error = kind(f"{self.name}: {self.breakage}")
        finally:
            self._put(b"")

    def _open(self, form: str, **more: str) -> Any:
        options = {"protocol_whitelist": PROTOCOLS, "tls_verify": "1", "icy": "0", **more}
        trusted = ssl.get_default_verify_paths().cafile
        if trusted and os.path.exists(trusted):
            options["ca_file"] = trusted
        return av.open(self._url, "r", form, container_options=options, timeout=TIMEOUT)

    def _fetch(self) -> bool:
        """Returns False for a playlist."""
        with self._open("data", raw_packet_size=str(PIECE_BYTES)) as container:
            self.size = max(container.size or 0, 0) if self._url.lower().startswith("http") else 0
            self.endless = not self.size
            for number, packet in enumerate(container.demux()):
                data = bytes(packet)
                if number == 0 and data.startswith(PLAYLIST):
                    return False
                if self.stopping:
                    break
                if data:
                    self._put(data)
        return True

    def _follow_playlist(self) -> None:
        with self._open("hls") as playlist, av.open(_Into(self._put), "w", "mpegts") as joined:
            self.size, self.endless = 0, not playlist.duration
            best = (playlist.streams.best(kind) for kind in ("video", "audio"))
            chosen = [stream for stream in best if stream is not None]
            copies = {s.index: joined.add_stream_from_template(s, opaque=True) for s in chosen}
            for packet in playlist.demux(chosen):
                if self.stopping:
                    break
                if packet.dts is not None:
                    packet.stream = copies[packet.stream.index]
                    joined.mux(packet)


class _Into:
    """The least that PyAV takes for a file to write."""

    def __init__(self, write: Callable[[bytes], None]) -> None:
        self.write = write
