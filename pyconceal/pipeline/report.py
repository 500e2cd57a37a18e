"""What was damaged in a video, and what was done about it."""

from __future__ import annotations

import json
from collections import Counter
from dataclasses import asdict, dataclass, fields, replace
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

from pyconceal.codecs import all_codecs
from pyconceal.errors import InputError
from pyconceal.model.picture import Picture
from pyconceal.model.stream import FoundStream, StreamInfo, Survey
from pyconceal.pipeline.usefulness import Usefulness

FORMAT = "pyconceal-report"
VERSION = 1
"""Rises when a field changes its meaning or goes. New fields may come without it."""
MOST_LISTED = 20_000
"""Damaged pictures. About 5 MB, however long the video. The totals count them all."""

Record = TypeVar("Record", "Report", "DamagedPicture", FoundStream)


@dataclass(frozen=True, slots=True)
class DamagedPicture:
    """A picture of which something had to be concealed."""

    index: int
    time: float
    """Seconds from the first picture."""
    kind: str
    """I, P or B."""
    lost: float
    """The share of its macroblocks that were concealed, up to 1."""
    missing: bool
    """Nothing of it arrived."""
    lasts: float = 0.0
    """Seconds until the next picture that no loss can have reached, or until the end."""
    lasts_pictures: int = 0


@dataclass(frozen=True, kw_only=True)
class Report:
    """The outcome of one job."""

    source: str
    kind: str
    """The form of the input, such as "MP4"."""
    method: str
    width: int
    height: int
    frame_rate: float
    duration: float
    """In seconds."""
    pictures: int
    damaged: int
    """Pictures with at least one concealed macroblock, the missing ones among them."""
    missing: int
    """Pictures of which nothing arrived."""
    affected: int
    """Pictures that a loss may have reached, directly or by prediction."""
    concealed: dict[str, int]
    """Macroblocks, by the method that filled them."""
    damage: tuple[DamagedPicture, ...]
    """The damaged pictures, up to the first 20,000."""
    streams: tuple[FoundStream, ...]
    notes: tuple[str, ...]
    output: str | None = None
    copied: int = 0
    """Pictures that went into compressed output as they came."""
    encoded: int = 0
    """Pictures that were compressed again."""
    interrupted: bool = False
    """A signal ended a piped input before its writer did."""

    def to_json(self) -> str:
        return json.dumps({"format": FORMAT, "version": VERSION, **asdict(self)}, indent=1)

    @classmethod
    def from_json(cls, text: str | bytes) -> Report:
        """Read what `to_json` or `pyconceal inspect --json` wrote."""
        try:
            data = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
            if data["format"] != FORMAT:
                raise ValueError(f"its format is {data['format']!r}")
            if data["version"] != VERSION:
                raise InputError(
                    f"the report has version {data['version']}; this release reads {VERSION}"
                )
            data["damage"] = tuple(_build(DamagedPicture, entry) for entry in data["damage"])
            data["streams"] = tuple(_build(FoundStream, entry) for entry in data["streams"])
            data["notes"] = tuple(data["notes"])
            return _build(cls, data)
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"not a pyconceal report: {error!r}") from error


def _build(kind: type[Record], data: dict[str, Any]) -> Record:
    return kind(**{field.name: data[field.name] for field in fields(kind) if field.name in data})


def _codec_titles() -> set[str]:
    return {codec.title for codec in all_codecs()}


class Tally:
    """Counts pictures as they pass, and keeps none of them."""

    def __init__(self) -> None:
        self.pictures = self.damaged = 0
        self._missing = self._affected = self._recovered = 0
        self._usefulness = Usefulness()
        self._concealed: Counter[str] = Counter()
        self._damage: list[DamagedPicture] = []
        self._healed = 0
        """How many of `_damage` already have their length."""
        self._origin = Fraction(0)
        self._shape = (0, 0, 0.0)
        self._end = (0, Fraction(0))

    def add(self, picture: Picture) -> None:
        if not self.pictures:
            form = picture.format
            self._origin = picture.time
            self._shape = form.width, form.height, float(form.frame_rate)
        if not picture.exact:
            self._affected += 1
            if picture.lost.any():
                self._add_damage(picture)
        elif self._healed < len(self._damage):
            self._heal(float(picture.time - self._origin))
        self._usefulness.add(picture)
        self._recovered += picture._coding.recovered_slices if picture._coding else 0
        self.pictures += 1
        self._end = picture.pts + picture.duration, picture.time_base

    def report(self, info: StreamInfo, survey: Survey, method: str, notes: list[str]) -> Report:
        if not self.pictures:
            why = ": no key picture arrived" if info.live else ""
            raise InputError(f"{info.name}: no picture could be decoded{why}")
        self._usefulness.check(info.name)
        duration = float(self._end[0] * self._end[1] - self._origin)
        self._heal(duration)
        return Report(
            source=info.name,
            kind=info.kind,
            method=method,
            width=self._shape[0],
            height=self._shape[1],
            frame_rate=self._shape[2],
            duration=round(duration, 6),
            pictures=self.pictures,
            damaged=self.damaged,
            missing=self._missing,
            affected=self._affected,
            concealed=dict(self._concealed.most_common()),
            damage=tuple(self._damage),
            streams=tuple(self._with_recovered(survey.streams)),
            notes=(*survey.notes, *notes),
        )

    def _with_recovered(self, streams: list[FoundStream]) -> list[FoundStream]:
        """Counts the redundant slices that were used with the video's recovered packets."""
        video = next((s for s in streams if s.used and s.codec in _codec_titles()), None)
        if video is None or not self._recovered:
            return streams
        total = (video.recovered or 0) + self._recovered
        return [replace(s, recovered=total) if s is video else s for s in streams]

    def _add_damage(self, picture: Picture) -> None:
        lost = int(np.count_nonzero(picture.lost))
        self.damaged += 1
        self._missing += picture.missing
        choice = picture._choice
        counts = [lost] if choice is None else np.bincount(choice[picture.lost]).tolist()
        for name, count in zip(picture._names, counts, strict=False):
            if count:
                self._concealed[name] += count
        if len(self._damage) < MOST_LISTED:
            time = round(float(picture.time - self._origin), 6)
            share = round(lost / picture.lost.size, 6)
            self._damage.append(
                DamagedPicture(self.pictures, time, picture.kind, share, bool(picture.missing))
            )

    def _heal(self, time: float) -> None:
        self._damage[self._healed :] = [
            replace(
                entry,
                lasts=round(time - entry.time, 6),
                lasts_pictures=self.pictures - entry.index,
            )
            for entry in self._damage[self._healed :]
        ]
        self._healed = len(self._damage)
