"""What all sources have in common."""

from __future__ import annotations

import logging
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Self

from pyconceal.errors import InputError
from pyconceal.model.stream import AccessUnit, FoundStream, SidePacket, StreamInfo, Survey
from pyconceal.sources.recognise import supported_codecs

_log = logging.getLogger(__name__)


def choose_stream(
    name: str, survey: Survey, candidates: Sequence[FoundStream], wanted: int | None
) -> FoundStream:
    """Mark and return the stream to use. `candidates` are the usable ones, the largest first."""
    numbers = ", ".join(str(number) for number in sorted(s.number for s in candidates)[:16])
    chosen = next((s for s in candidates if wanted in (None, s.number)), None)
    if chosen is None:
        other = next((s for s in survey.streams if s.number == wanted), None)
        problem = f"stream {wanted} is {other.codec}" if other else f"there is no stream {wanted}"
        raise InputError(f"{name}: {problem}; the video is in stream {numbers}")
    if wanted is None and len(candidates) > 1:
        survey.note(
            f"video is in streams {numbers}; took the largest, {chosen.number} "
            f"({chosen.description}). --stream picks another"
        )
    chosen.used = True
    _log.info(
        "%s: reading stream %d, %s, %s", name, chosen.number, chosen.codec, chosen.description
    )
    return chosen


def lent_sets(like: StreamInfo, info: StreamInfo) -> tuple[bytes, ...]:
    """The parameter sets of `like` that `info` lacks, if they are of its codec."""
    sets = like.parameter_sets if like.codec == info.codec else ()
    return tuple(nal for nal in sets if nal not in info.parameter_sets)


def wrong_codec(name: str, title: str) -> InputError:
    return InputError(f"{name}: the video is {title}, not {supported_codecs()}")


class BaseSource:
    """A `Source`, once a subclass has set `info` and written `_items`."""

    info: StreamInfo
    listens = False
    """`info` waits for packets, and iteration goes on until it is stopped."""

    def __init__(self) -> None:
        self.survey = Survey()
        self.resources = ExitStack()
        self._stopped = False
        self._sets_are_hearsay = False
        """`info` has parameter sets from an SDP or another file."""

    def _items(self) -> Iterator[AccessUnit | SidePacket]:
        raise NotImplementedError

    def __iter__(self) -> Generator[AccessUnit | SidePacket, None, None]:
        items = self._items()
        if self._sets_are_hearsay:
            from pyconceal.sources.stale import with_own_sets_first

            items = with_own_sets_first(items, self.info, self.survey)
        for item in items:
            yield item
            if self._stopped and not self.listens:  # a live source drains its buffer first
                return

    def borrow(self, like: StreamInfo) -> None:
        """Fall back on another stream's parameter sets and frame rate."""
        self._sets_are_hearsay |= bool(lent_sets(like, self.info)) and not self.info.parameter_sets
        self.info = replace(
            self.info,
            parameter_sets=lent_sets(like, self.info) + self.info.parameter_sets,
            frame_rate=self.info.frame_rate or like.frame_rate,
        )

    def progress(self) -> float | None:
        return None

    def stop(self) -> None:
        self._stopped = True

    def close(self) -> None:
        self.stop()
        self.resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
