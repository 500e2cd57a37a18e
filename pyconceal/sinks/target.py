"""What all places that a job can write to have in common."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from fractions import Fraction

from pyconceal.codecs import CODEC_NAMES, find_codec
from pyconceal.errors import OutputError
from pyconceal.model.stream import StreamInfo
from pyconceal.sinks.coded.encoding import Encoding
from pyconceal.sinks.formats import Y4M
from pyconceal.sinks.protocol import Delivery, VideoSink


@dataclass(frozen=True)
class Wishes:
    """What a user can say about an output."""

    encoding: Encoding
    format: str | None = None
    overwrite: bool = False
    reconnect: bool | None = None
    frame_rate: Fraction | None = None
    write_sdp: str | os.PathLike[str] | None = None


class Target(ABC):
    """A place for the repaired video."""

    container = ""
    """FFmpeg's name for the format, if the place is a file."""
    watched = False
    """The consumer wants the present, so a job that falls behind is to skip ahead."""
    delivery: Delivery | None = None
    """How sending goes, if the place is a network address."""

    def __init__(self, name: str, wishes: Wishes, *, endless: bool) -> None:
        """An `endless` place is one that a job can write to for ever."""
        self.name, self.wishes = name, wishes
        self.reconnect = endless if wishes.reconnect is None else wishes.reconnect

    @abstractmethod
    def check(self, inputs: Iterable[object]) -> None:
        """Refuses, before any work is done, an output that would destroy something."""

    @abstractmethod
    def open(self, info: StreamInfo) -> AbstractContextManager[VideoSink]:
        """What has been written takes its name when the block ends without an error."""

    def copies(self, info: StreamInfo) -> bool:
        """Whether clean pictures go out as they came, so that their pixels are not needed."""
        encoding = self._encoding(relayed=False)
        return self.container != Y4M and encoding.copies(info.codec) and not encoding.lossless

    def _encoding(self, *, relayed: bool) -> Encoding:
        encoding = replace(self.wishes.encoding, relayed=relayed)
        if self.container not in CODEC_NAMES:
            return encoding
        if encoding.codec not in (None, self.container):
            title = find_codec(self.container).title
            raise OutputError(
                f"{self.name} can hold only {title}, which is not the codec asked for"
            )
        return replace(encoding, codec=self.container, bare=True)
