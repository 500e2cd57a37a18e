"""Plots of a benchmark's results. They need the "plot" extra."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from importlib.util import find_spec
from io import BytesIO
from typing import TYPE_CHECKING, Any

import numpy as np

from pyconceal.errors import ConcealError
from pyconceal.lab.results import ERROR_FREE, REFERENCE, Results, Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

NAMES = ("loss.png", "frames.png")
PANEL_INCHES = (6.4, 3.6)
LABELS = {"psnr_y": "Y-PSNR (dB)", "ssim": "SSIM", "vmaf": "VMAF"}
STYLES: dict[str, dict[str, Any]] = {
    ERROR_FREE: {"color": "0.6", "linestyle": ":"},
    REFERENCE: {"color": "black", "linestyle": "--"},
}


def require_matplotlib() -> None:
    if find_spec("matplotlib") is None:
        raise ConcealError(
            'plots need the "plot" extra: pip install ".[plot]" in the checkout, '
            "or pip install matplotlib"
        )


def plots(results: Results) -> Iterator[tuple[str, bytes]]:
    """Each of `NAMES` with its PNG."""
    require_matplotlib()
    for name, figure in zip(NAMES, (against_loss(results), against_frame(results)), strict=True):
        file = BytesIO()
        figure.savefig(file, format="png", dpi=100)
        yield name, file.getvalue()


def against_loss(results: Results) -> Figure:
    """A row of panels for each clip. The bars are 95% confidence intervals."""
    clips: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    rows = sorted(results.summary(), key=lambda row: row.loss)
    for row in rows:
        clips[row.clip][row.method].append(row)
    measures = [name for name in LABELS if all(name in row.measures for row in rows)]
    figure, panels = _panels(len(clips), len(measures))
    for line, (clip, methods) in zip(panels, clips.items(), strict=True):
        for axes, measure in zip(line, measures, strict=True):
            for method, points in methods.items():
                means = [row.measures[measure].mean for row in points]
                margins = [row.measures[measure].margin or 0 for row in points]
                style = {"label": _literal(method), **STYLES.get(method, {})}
                if method == ERROR_FREE:
                    axes.axhline(means[0], **style)
                else:
                    losses = [100 * row.loss for row in points]
                    axes.errorbar(losses, means, margins, marker="o", capsize=3, **style)
            _finish(axes, clip, "Loss (%)", LABELS[measure])
    return figure


def against_frame(results: Results) -> Figure:
    """A panel for each clip, at the highest loss rate and the first seed."""
    damaged = [score for score in results.scores if score.method != ERROR_FREE]
    worst = max(damaged, key=lambda score: score.loss)
    clips = list(dict.fromkeys(score.clip for score in results.scores))
    figure, panels = _panels(len(clips), 1, width=2)
    for (axes,), clip in zip(panels, clips, strict=True):
        for score in results.scores:
            chosen = (score.loss, score.seed) == (worst.loss, worst.seed)
            if score.clip == clip and (chosen or score.method == ERROR_FREE):
                style = STYLES.get(score.method, {})
                axes.plot(score.frames, label=_literal(score.method), linewidth=1.2, **style)
        title = f"{clip}, {100 * worst.loss:g}% loss, seed {worst.seed}"
        _finish(axes, title, "Frame", LABELS["psnr_y"])
    return figure


def _panels(rows: int, columns: int, width: int = 1) -> tuple[Figure, np.ndarray[Any, Any]]:
    from matplotlib.figure import Figure  # not pyplot, which would look for a display

    size = PANEL_INCHES[0] * columns * width, PANEL_INCHES[1] * rows
    figure = Figure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def _finish(axes: Axes, title: str, across: str, up: str) -> None:
    axes.set(title=_literal(title), xlabel=across, ylabel=up)
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")


def _literal(text: str) -> str:
    """Matplotlib reads what stands between dollar signs as a formula."""
    return text.encode(errors="replace").decode().replace("$", r"\$")
