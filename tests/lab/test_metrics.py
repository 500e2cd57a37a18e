import numpy as np
import pytest
import videos
from numpy.lib.stride_tricks import sliding_window_view

from pyconceal.lab import metrics
from pyconceal.lab.results import Estimate


def test_psnr_of_a_known_error():
    truth = np.full((16, 16), 100, np.uint8)
    assert metrics.psnr(truth, truth - 5) == pytest.approx(20 * np.log10(255 / 5))
    assert metrics.psnr(truth, truth) == pytest.approx(68.13, abs=0.01)


def test_ssim_is_wangs():
    x, y = (frame[:30, :40, 0].copy() for frame in videos.clip()[:2])
    taps = np.exp(-(np.arange(-5, 6) ** 2) / 4.5)
    window = np.outer(taps, taps) / taps.sum() ** 2

    def mean(values):
        return (sliding_window_view(values, (11, 11)) * window).sum(axis=(2, 3))

    a, b = x.astype(float), y.astype(float)
    light = (2 * mean(a) * mean(b) + 6.5025) / (mean(a) ** 2 + mean(b) ** 2 + 6.5025)
    variances = mean(a * a) - mean(a) ** 2 + mean(b * b) - mean(b) ** 2
    shape = (2 * (mean(a * b) - mean(a) * mean(b)) + 58.5225) / (variances + 58.5225)
    assert metrics.ssim(x, y) == pytest.approx((light * shape).mean(), abs=1e-4)


def test_a_missing_picture_is_a_freeze_and_a_late_one_finds_its_place():
    truths = [np.zeros((3, 2), np.uint8)] * 7
    shown = [(time, np.full((3, 2), time, np.uint8)) for time in (1, 5, 4, 2)]
    screens = [screen[0, 0] for _, screen in metrics.aligned(truths, shown)]
    assert screens == [128, 1, 2, 2, 4, 5, 5]


@pytest.mark.skipif(not metrics.Vmaf.can_measure(64, 64), reason="PyAV has no libvmaf")
def test_vmaf_falls_with_quality():
    side, scores = metrics.SMALLEST_FOR_VMAF, []
    for mask in (0xFF, 0xC0):
        meter = metrics.Vmaf(side, side)
        for frame in videos.clip()[:3]:
            image = frame[: side * 3 // 2, :side, 0].copy()
            meter.add(image, image & mask)
        scores.append(meter.finish())
    assert scores[0] > 95
    assert scores[1] < scores[0] - 10


@pytest.mark.parametrize(("count", "t"), [(2, 12.706), (5, 2.776), (10, 2.262), (15, 2.145)])
def test_the_interval_is_students(count, t):
    values = np.arange(count, dtype=float)
    margin = t * values.std(ddof=1) / count**0.5
    assert Estimate.of(values.tolist()).margin == pytest.approx(margin, rel=1e-3)
