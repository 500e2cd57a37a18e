"""Full-reference measures of picture quality."""

from __future__ import annotations

import gc
import json
import math
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import av.filter
import cv2
import numpy as np
from numpy.typing import NDArray

from pyconceal.errors import ConcealError
from pyconceal.lab.clips import Image, frame_of

PEAK = 255
LEAST_ERROR = 1e-2
"""The mean squared error that a perfect picture is given, so that its PSNR is 68.13 dB."""
SMALLEST_FOR_VMAF = 64
"""Pixels. libvmaf halves a picture four times, and its scores mean little on a smaller one."""
LOG_ATTEMPTS = 500
"""A collection does nothing while another thread is in one, so it may have to be asked again."""


def planes(image: Image) -> list[Image]:
    height = len(image) * 2 // 3
    return [image[:height], *image[height:].reshape(2, height // 2, -1)]


def psnr(truth: Image, shown: Image) -> float:
    """Of one plane, in dB."""
    error = cv2.norm(truth, shown, cv2.NORM_L2SQR) / truth.size
    return 10 * math.log10(PEAK**2 / max(error, LEAST_ERROR))


def ssim(truth: Image, shown: Image) -> float:
    """Of one plane, as Wang et al. 2004 define it: an 11-pixel Gaussian window, sigma 1.5."""

    def mean(values: NDArray[Any]) -> NDArray[Any]:
        return cv2.GaussianBlur(values, (11, 11), 1.5)[5:-5, 5:-5]

    x, y = truth.astype(np.float32), shown.astype(np.float32)
    mean_x, mean_y = mean(x), mean(y)
    product, squares = mean_x * mean_y, mean_x**2 + mean_y**2
    c1, c2 = (0.01 * PEAK) ** 2, (0.03 * PEAK) ** 2
    structure = (2 * (mean(x * y) - product) + c2) / (mean(x * x + y * y) - squares + c2)
    return float(np.mean((2 * product + c1) / (squares + c1) * structure))


def aligned(
    truths: Iterable[Image], shown: Iterable[tuple[int, Image]]
) -> Iterator[tuple[Image, Image]]:
    """Each true picture, with what a player would have on screen at its time.

    `shown` has each picture's place in frame periods. A missing picture repeats the one before,
    and the screen starts grey.
    """
    waiting = iter(shown)
    ahead: dict[int, Image] = {}
    screen = None
    for index, truth in enumerate(truths):
        # After a loss FFmpeg gives pictures out of order, but never by more than H.264's buffer.
        while index not in ahead and len(ahead) <= 16 and (item := next(waiting, None)):
            if item[0] >= index and item[1].shape == truth.shape:
                ahead[item[0]] = item[1]
        if screen is None:
            screen = np.full_like(truth, 128)
        screen = ahead.pop(index, screen)
        yield truth, screen


class Vmaf:
    """The mean VMAF of the pairs added, by libvmaf's default model."""

    @staticmethod
    def can_measure(width: int, height: int) -> bool:
        return "libvmaf" in av.filter.filters_available and min(width, height) >= SMALLEST_FOR_VMAF

    def __init__(self, width: int, height: int) -> None:
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name) / "vmaf.json"
        self._count = 0
        graph = av.filter.Graph()
        meter = graph.add("libvmaf", log_fmt="json", log_path=str(self._log))
        self._ends = [
            graph.add_buffer(width=width, height=height, format="yuv420p", time_base=Fraction(1))
            for _ in range(2)
        ]
        for pad, source in enumerate(self._ends):
            source.link_to(meter, 0, pad)
        self._ends.append(graph.add("buffersink"))
        meter.link_to(self._ends[-1])
        graph.configure()
        self._graph: av.filter.Graph | None = graph

    def add(self, truth: Image, shown: Image) -> None:
        for source, image in zip(self._ends, (shown, truth), strict=False):
            frame = frame_of(image)
            frame.pts = self._count
            source.push(frame)
        self._count += 1
        self._drain()

    def finish(self) -> float:
        for source in self._ends[:2]:
            source.push(None)
        self._drain()
        del source
        self._ends, self._graph = [], None
        with self._folder:
            for _ in range(LOG_ATTEMPTS):
                # The filter writes its log when it is freed, and PyAV's graph is a cycle.
                gc.collect()
                with suppress(FileNotFoundError, ValueError):
                    log = json.loads(self._log.read_bytes())
                    return float(log["pooled_metrics"]["vmaf"]["mean"])
                time.sleep(0.01)
        raise ConcealError("libvmaf wrote no result; try --no-vmaf")

    def _drain(self) -> None:
        with suppress(BlockingIOError, EOFError):
            while True:
                self._ends[-1].pull()
