"""The sink for compressed output."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

from av.error import FFmpegError

from pyconceal.errors import OutputError
from pyconceal.model.picture import Picture
from pyconceal.model.stream import SidePacket, StreamInfo
from pyconceal.sinks.coded.encoding import Encoding
from pyconceal.sinks.coded.joiner import Joiner
from pyconceal.sinks.container.programme import Outlet, Programme
from pyconceal.sinks.omissions import Omissions, name_of

MOST_EARLY_PACKETS = 100_000
"""Side packets held before the first picture of a file: half an hour of sound."""
MOST_EARLY_LIVE = 500
"""The same for a live stream, which starts at that picture."""


class CodedSink:
    """A `VideoSink` for compressed output. It opens its outlet at the first picture."""

    def __init__(
        self,
        open_outlet: Callable[[Programme], Outlet],
        info: StreamInfo,
        encoding: Encoding,
    ) -> None:
        self._open_outlet, self._info, self._encoding = open_outlet, info, encoding
        self._omissions = Omissions()
        self._early: deque[SidePacket] = deque()
        self._joiner: Joiner | None = None

    @property
    def copied(self) -> int:
        return self._joiner.copied if self._joiner else 0

    @property
    def encoded(self) -> int:
        return self._joiner.encoded if self._joiner else 0

    @property
    def notes(self) -> list[str]:
        return self._omissions.lines()

    def write(self, item: Picture | SidePacket) -> None:
        try:
            if isinstance(item, Picture):
                (self._joiner or self._begin(item)).write_picture(item)
            elif self._joiner:
                self._joiner.write_side(item)
            else:
                self._hold(item)
        except FFmpegError as error:
            raise _explained(error) from None

    def restart(self, info: StreamInfo) -> None:
        try:
            if self._joiner:
                self._joiner.restart(info.codec)
        except FFmpegError as error:
            raise _explained(error) from None

    def finish(self) -> None:
        try:
            if self._joiner:
                self._joiner.finish()
        except FFmpegError as error:
            raise _explained(error) from None

    def close(self) -> None:
        if self._joiner:
            self._joiner.close()

    def _hold(self, item: SidePacket) -> None:
        self._early.append(item)
        if len(self._early) > (MOST_EARLY_LIVE if self._info.live else MOST_EARLY_PACKETS):
            oldest = self._early.popleft()
            if not self._info.live:
                line = f"{name_of(oldest.stream)}: left out, long before any picture"
                self._omissions.leave_out(oldest, line)

    def _begin(self, first: Picture) -> Joiner:
        self._joiner = Joiner(self._open_outlet, self._info, self._encoding, first, self._omissions)
        while self._early:
            self._joiner.write_side(self._early.popleft())
        return self._joiner


def _explained(error: FFmpegError) -> Exception:
    if isinstance(error, OSError):
        return error  # the file's owner knows its name
    return OutputError(f"cannot encode or store the video: {error.strerror}")
