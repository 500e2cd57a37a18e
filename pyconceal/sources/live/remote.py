"""Files and live streams on web and RTMP servers."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import IO, cast

from pyconceal.errors import InputError, UnreachableError
from pyconceal.model.stream import AccessUnit, SidePacket
from pyconceal.sources.base import BaseSource
from pyconceal.sources.live.download import Download
from pyconceal.sources.options import SourceOptions

REMOTE_SCHEMES = ("http", "https", "rtmp", "rtmps")


class RemoteSource(BaseSource):
    """Reads a download as it would a pipe, so that its damage is found as in a local file."""

    def __init__(
        self, url: str, options: SourceOptions, open_file: Callable[..., BaseSource]
    ) -> None:
        super().__init__()
        self._download = download = Download(re.sub(r"^\w+:/+", _normal_start, url))
        try:
            download.await_start()
            options = replace(options, like=None, remote=True, endless=download.endless)
            self._inner = self.resources.enter_context(
                open_file(cast(IO[bytes], download), options)
            )
        except BaseException as error:
            download.stopping = True
            if isinstance(error, InputError) and download.breakage and download.position:
                raise UnreachableError(f"{error}; {download.breakage}") from None
            raise
        self.survey = self._inner.survey
        self.info = self._inner.info
        if download.endless:
            self.info = replace(self.info, live=True, kind=f"live {self.info.kind}")

    def _items(self) -> Iterator[AccessUnit | SidePacket]:
        download = self._download
        for item in self._inner:
            self.survey.arrival = download.arrival
            yield item
        if download.breakage and not download.stopping:
            if not download.endless:
                raise InputError(
                    f"{download.name}: the download broke off at byte {download.position:,}: "
                    f"{download.breakage}"
                )
            self.survey.breakage = download.breakage

    def progress(self) -> float | None:
        download = self._download
        return download.position / download.size if download.size else None

    def stop(self) -> None:
        self._download.stopping = True


def _normal_start(match: re.Match[str]) -> str:
    return f"{match[0].partition(':')[0].lower()}://"
