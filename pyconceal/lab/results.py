"""A benchmark's figures, and the forms in which they are kept."""

from __future__ import annotations

import csv
import io
import json
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

from pyconceal.errors import InputError
from pyconceal.sinks.destination import open_destination, write_all

FORMAT, VERSION = "pyconceal-bench", 1
REFERENCE, ERROR_FREE = "ffmpeg", "error-free"
MEASURES = ("psnr_y", "psnr_u", "psnr_v", "ssim", "vmaf", "ms_per_frame")
STUDENT_T = (12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306)
"""The two-sided 95% points for 1 to 8 degrees of freedom. Beyond them a series is as exact."""
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


@dataclass(frozen=True)
class Score:
    """One method on one damage of one clip. Each measure is a mean over the frames."""

    clip: str
    loss: float
    seed: int
    method: str
    psnr_y: float
    psnr_u: float
    psnr_v: float
    ssim: float
    vmaf: float | None
    ms_per_frame: float
    """Processor time to read, decode and conceal."""
    frames: tuple[float, ...]
    """The Y-PSNR of each frame."""


@dataclass(frozen=True)
class Estimate:
    """A mean over the seeds."""

    mean: float
    margin: float | None
    """Half the width of its 95% confidence interval. One seed gives none."""

    @classmethod
    def of(cls, values: Sequence[float]) -> Estimate:
        free = len(values) - 1
        if not free:
            return cls(values[0], None)
        series = 1.96 + 2.372 / free + 2.823 / free**2 + 2.556 / free**3
        t = STUDENT_T[free - 1] if free <= len(STUDENT_T) else series
        return cls(fmean(values), t * stdev(values) / math.sqrt(len(values)))


@dataclass(frozen=True)
class Row:
    """One method on one clip at one loss rate."""

    clip: str
    loss: float
    method: str
    seeds: int
    measures: dict[str, Estimate]
    """Those of `MEASURES` that were taken, and "gain": Y-PSNR over FFmpeg's on the same damage."""
    worst_gain: float | None = None
    """That of the worst seed."""


@dataclass(frozen=True)
class Results:
    """The scores of one benchmark, and what they were measured with."""

    settings: dict[str, Any]
    scores: tuple[Score, ...]

    def summary(self) -> list[Row]:
        groups: dict[tuple[str, float, str], list[Score]] = defaultdict(list)
        for score in self.scores:
            groups[score.clip, score.loss, score.method].append(score)
        stock = {(s.clip, s.loss, s.seed): s.psnr_y for s in self.scores if s.method == REFERENCE}
        rows = []
        for (clip, loss, method), scores in groups.items():
            columns = {name: [getattr(score, name) for score in scores] for name in MEASURES}
            if method not in (REFERENCE, ERROR_FREE):
                columns["gain"] = [s.psnr_y - stock[clip, loss, s.seed] for s in scores]
            measures = {name: Estimate.of(run) for name, run in columns.items() if None not in run}
            worst = min(columns["gain"]) if "gain" in columns else None
            rows.append(Row(clip, loss, method, len(scores), measures, worst))
        return rows

    def to_json(self) -> str:
        document = {
            "format": FORMAT,
            "version": VERSION,
            "settings": self.settings,
            "summary": [asdict(row) for row in self.summary()],
            "scores": [asdict(score) for score in self.scores],
        }
        return json.dumps(document, allow_nan=False) + "\n"

    def to_csv(self) -> str:
        """The summary. A text that a spreadsheet would run as a formula gets a leading quote."""
        names, text = ("gain", *MEASURES), io.StringIO()
        writer = csv.writer(text)
        headings = [name + part for name in names for part in ("", "_ci95")]
        writer.writerow(["clip", "loss", "method", "seeds", *headings, "worst_gain", "version"])
        for row in self.summary():
            found = [row.measures.get(name) for name in names]
            numbers = [n for e in found for n in ((e.mean, e.margin) if e else (None, None))]
            cells = [
                "" if number is None else f"{number:.6g}" for number in (*numbers, row.worst_gain)
            ]
            keys = _inert(row.clip), f"{row.loss:g}", _inert(row.method), row.seeds
            writer.writerow([*keys, *cells, VERSION])
        return text.getvalue()

    @classmethod
    def load(cls, path: str | Path) -> Results:
        """Read what `to_json` wrote, in this release or an earlier one."""
        try:
            document = json.loads(Path(path).read_bytes())
            if document["format"] != FORMAT:
                raise ValueError(document["format"])
            if document["version"] > VERSION:
                raise InputError(
                    f"{path} has version {document['version']} of the format; upgrade pyconceal"
                )
            results = cls(dict(document["settings"]), tuple(map(_score, document["scores"])))
            if not any(row.method == REFERENCE for row in results.summary()):
                raise ValueError("no scores")
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from error
        except (ValueError, LookupError, TypeError, OverflowError, RecursionError) as error:
            raise InputError(f"{path} is not the JSON that pyconceal bench writes") from error
        return results


def save(path: Path, data: bytes, *, overwrite: bool) -> None:
    with open_destination(path, overwrite=overwrite) as file:
        write_all(file, [memoryview(data)])


def _score(entry: dict[str, Any]) -> Score:
    values = {field.name: entry[field.name] for field in fields(Score)}
    values |= {name: str(values[name]) for name in ("clip", "method")}
    values |= {name: _number(values[name]) for name in ("loss", *MEASURES) if name != "vmaf"}
    values["vmaf"] = None if values["vmaf"] is None else _number(values["vmaf"])
    values["frames"] = tuple(map(_number, values["frames"]))
    return Score(**values)


def _number(value: Any) -> float:
    if not math.isfinite(value):
        raise ValueError(value)
    return float(value)


def _inert(text: str) -> str:
    return f"'{text}" if text.lstrip(" ").startswith(FORMULA_STARTS) else text
