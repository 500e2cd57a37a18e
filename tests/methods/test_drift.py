"""The backward pass of `best`, through the decoder."""

import tracemalloc

import numpy as np
import pytest
import videos
from damaging import concealed, dropping, stock
from outputs import losing

from pyconceal.methods.best import Best
from pyconceal.methods.drift import smoother
from pyconceal.methods.restorer import Restorer
from pyconceal.model.stream import AccessUnit, Nal, StreamInfo
from pyconceal.pipeline import Concealer, Settings


class Forward(Best):
    def restorer(self, budget_bytes=None):
        return Restorer()


def with_a_jolt(at):
    """A steady pan but for one step, which no motion before or after could foretell."""
    frames = videos.clip(18, pan=(1, 0))
    return frames[:at] + frames[at + 2 :]


def errors(units, lost, plane=0):
    """Each picture's squared error without the backward pass, and with it."""
    truth = stock(units)
    return [
        np.array([np.mean((p.planes[plane] - truth[p.index][plane].astype(int)) ** 2) for p in run])
        for run in (concealed(lost, Forward()), concealed(lost, "best"))
    ]


@pytest.mark.parametrize("plane", [0, 1, 2])
@pytest.mark.parametrize("params", [videos.BASELINE, videos.HIGH + ":ref=1"], ids=["P", "B"])
def test_the_next_key_picture_shows_what_was_lost(params, plane):
    units = videos.encode(with_a_jolt(4), params)
    forward, best = errors(units, dropping(units, [3, 4, 5]), plane)
    assert (best[5:12] < 0.9 * forward[5:12]).all()
    assert best[11] < 0.65 * forward[11]  # the last step, where pulsing would show
    assert not best[13:].any()


@pytest.mark.parametrize("other", [{"seed": 2}, {"pan": (5, 3)}], ids=["new scene", "jump"])
def test_nothing_comes_back_across_a_cut(other):
    units = videos.encode(videos.clip(12) + videos.clip(26, **other)[20:], videos.BASELINE)
    forward, best = errors(units, dropping(units, [5]))
    assert (best <= 1.1 * forward).all()


def test_pixels_that_the_loss_has_not_reached_stay_exact():
    frames = videos.clip(16, 128, 192, pan=(1, 0))
    units = videos.encode(frames, videos.BASELINE + ":slices=6")
    pictures, truth = concealed(losing(units, 3), "best"), stock(units)
    assert np.flatnonzero(pictures[3].lost.any(axis=1)).tolist() == [2, 3]
    for picture, planes in zip(pictures, truth, strict=True):
        assert np.array_equal(picture.planes[0][112:], planes[0][112:])
        assert np.array_equal(picture.planes[1][56:], planes[1][56:])


def test_the_window_is_bounded_without_key_pictures(monkeypatch):
    monkeypatch.setattr(smoother, "WINDOW_PICTURES", 10)
    params = videos.BASELINE + ":keyint=infinite:slices=3"
    units = losing(videos.encode(videos.clip(60), params), *range(2, 60, 3))
    concealer, shown = Concealer(StreamInfo("test", "test", live=True), Settings("best")), 0
    for count, unit in enumerate(units, 1):
        shown += len(concealer.push(AccessUnit(tuple(map(Nal, unit.nals)))))
        assert count - shown <= 12
    assert shown + len(concealer.flush()) == 60


@pytest.mark.parametrize("gain", [0.7, 1.25])
def test_a_step_of_the_exposure_in_a_lost_picture_is_put_right_from_the_next_key(gain):
    frames = [(0.7 * frame * (gain if n >= 4 else 1)) for n, frame in enumerate(videos.clip(34))]
    units = videos.encode([f.astype(np.uint8) for f in frames], videos.BASELINE + ":keyint=30")
    forward, best = errors(units, dropping(units, [4]))
    assert (best[5:30] < 0.3 * forward[5:30]).all()


def test_the_backward_pass_keeps_within_its_budget():
    class Frugal(Best):
        def restorer(self, budget_bytes=None):
            return super().restorer(budget)

    def peak(method):
        concealer = Concealer(StreamInfo("test", "test", live=True), Settings(method))
        tracemalloc.start()
        for unit in units:
            concealer.push(AccessUnit(tuple(map(Nal, unit.nals))))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    params = videos.BASELINE + ":keyint=infinite:slices=3"
    units, budget = losing(videos.encode(videos.clip(140), params), 2, 30), 2 << 20
    peak(Frugal())  # which loads the modules and the weights
    assert peak(Frugal()) - peak(Forward()) < budget < peak("best") - peak(Forward())


def test_live_lets_each_picture_go_as_it_arrives():
    units = losing(videos.encode(videos.clip(), videos.BASELINE + ":slices=3"), 3, 4, 12)
    concealer = Concealer(StreamInfo("test", "test", live=True), Settings())
    shown = [concealer.push(AccessUnit(tuple(map(Nal, unit.nals)))) for unit in units]
    assert [[picture.index for picture in batch] for batch in shown] == [[n] for n in range(26)]
