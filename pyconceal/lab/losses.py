"""Patterns of loss. Each gives an endless run of verdicts, True for lost."""

from __future__ import annotations

import codecs
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from random import Random
from typing import TypeAlias

from pyconceal.errors import ConcealError, InputError

LARGEST_TRACE = 64 << 20
"""Bytes: more marks than a day of 1080p has packets."""
MARK = re.compile(r"[01]+|([01])(\.0+)?([eE]\+0+)?")
WORD = re.compile(r"[^\s,;\"'\[\]`\ufeff\u200b\x1a]+")
COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*")
"""A spreadsheet's error, such as #REF!, stands for a mark and must not pass as a comment."""
VALUE = re.compile(r"[-+.#]?\d.*|#.*|(?i:-?(nan|inf|infinity|n/?a|null|none|true|false))")
"""What cannot be a heading."""
CELLS = re.compile(r"[,;\t]")
QUOTED = re.compile(r'"[^"]*"')
EMPTY_CELL = re.compile(r'\s*""\s*$')
"""A spreadsheet's empty row of one column. To skip it would shift all later marks."""


@dataclass(frozen=True)
class Uniform:
    """Each item is lost by itself, with probability `rate`."""

    rate: float

    def __post_init__(self) -> None:
        if not 0 <= self.rate <= 1:
            raise ConcealError(f"a loss rate must be from 0 to 1, not {self.rate:g}")

    def verdicts(self, random: Random) -> Iterator[bool]:
        while True:
            yield random.random() < self.rate


@dataclass(frozen=True)
class GilbertElliott:
    """A good and a bad state, each with its own chance of loss. `rate` is the overall loss."""

    rate: float
    burst: float
    """The mean stay in the bad state, in items."""
    bad_loss: float = 1.0
    good_loss: float = 0.0

    def __post_init__(self) -> None:
        if not 1 <= self.burst < float("inf"):
            raise ConcealError(f"the mean burst must be 1 or more, not {self.burst:g}")
        if not 0 <= self.good_loss <= self.rate < self.bad_loss <= 1:
            raise ConcealError(
                f"a loss rate of {self.rate:g} is not between those of the good state "
                f"({self.good_loss:g}) and the bad one ({self.bad_loss:g})"
            )
        if self._bad_share / (1 - self._bad_share) > self.burst:
            raise ConcealError(f"bursts of {self.burst:g} are too short to lose {self.rate:.0%}")

    @property
    def _bad_share(self) -> float:
        return (self.rate - self.good_loss) / (self.bad_loss - self.good_loss)

    def verdicts(self, random: Random) -> Iterator[bool]:
        leave = 1 / self.burst
        enter = leave * self._bad_share / (1 - self._bad_share)
        bad = random.random() < self._bad_share
        while True:
            yield random.random() < (self.bad_loss if bad else self.good_loss)
            bad = random.random() >= leave if bad else random.random() < enter


@dataclass(frozen=True)
class Trace:
    """A recorded pattern, repeated as often as needed."""

    marks: str
    """One character an item: 1 for lost, 0 for received."""

    def __post_init__(self) -> None:
        if not self.marks or self.marks.strip("01"):
            raise ConcealError("a trace must be one or more marks, each 0 or 1")

    @property
    def rate(self) -> float:
        return self.marks.count("1") / len(self.marks)

    def verdicts(self, random: Random) -> Iterator[bool]:
        return (mark == "1" for mark in cycle(self.marks))

    @classmethod
    def read(cls, path: str | Path) -> Trace:
        """Marks with any separators or none. Comments, and headings above them, are skipped."""
        try:
            with open(path, "rb") as file:
                data = file.read(LARGEST_TRACE + 1)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from error
        if len(data) > LARGEST_TRACE:
            raise InputError(f"{path} is over {LARGEST_TRACE >> 20} MB, too long for a loss trace")
        marks = []
        for number, word in _words(_text(data)):
            if not (found := MARK.fullmatch(word)):
                what = repr(word[:20]) if word else "an empty cell"
                raise InputError(
                    f"{path}, line {number}: {what} is not a mark; "
                    "a loss trace holds only 1 for lost and 0 for received"
                )
            marks.append(found[1] or word)
        if not marks:
            raise InputError(f"{path} has no marks; write 1 for lost and 0 for received")
        return cls("".join(marks))


Loss: TypeAlias = Uniform | GilbertElliott | Trace


def _words(text: str) -> Iterator[tuple[int, str]]:
    """Whatever stands in a mark's place below the headings, with its line number."""
    lines = [COMMENT.sub("", unicodedata.normalize("NFKC", line)) for line in text.splitlines()]
    start, column = 0, None
    for number, line in enumerate(lines, 1):
        if words := WORD.findall(line):
            if any(map(VALUE.fullmatch, words)):
                break
            start, column = number, _lost_column(line)
    for number, line in enumerate(lines[start:], start + 1):
        words = WORD.findall(line)
        if column is not None and words:
            words = WORD.findall("".join(_cells(line)[column : column + 1])) or [""]
        elif EMPTY_CELL.match(line):
            words = [""]
        yield from ((number, word) for word in words)


def _lost_column(heading: str) -> int | None:
    """Where a table of several columns has its marks."""
    names = [" ".join(WORD.findall(cell)).lower() for cell in _cells(heading)]
    return names.index("lost") if len(names) > 1 and "lost" in names else None


def _cells(line: str) -> list[str]:
    return CELLS.split(QUOTED.sub(lambda text: CELLS.sub(" ", text[0]), line))


def _text(data: bytes) -> str:
    """Marks are ASCII, so a wrong guess at a code page can only spoil a comment."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    if 0 in data[:2]:
        return data.decode("utf-16-le" if data[0] else "utf-16-be", "replace")
    return data.decode("utf-8", "replace")
