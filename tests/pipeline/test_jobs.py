"""Any number of threads gives the same pictures, and none outlives its run."""

import threading

import numpy as np
import pytest
from damaging import as_file, concealed, dropping, encoded, wrong
from outputs import losing

import pyconceal
from pyconceal.pipeline import Run, Settings
from pyconceal.sources import open_source


def battered(kind):
    """Damage at the start, the middle and the end of groups, and a clean group before some."""
    return dropping(losing(encoded(kind, count=78), 2, 10, 13, 24, 26, 52, 56, 70), [17, 60, 65])


def run(units, **settings):
    with open_source(as_file(units)) as source:
        return list(Run(source, Settings(**settings)))


def workers():
    return [thread for thread in threading.enumerate() if thread.name == "pyconceal"]


@pytest.mark.parametrize("kind", ["baseline", "high-pyramid", "mbaff"])
@pytest.mark.parametrize("method", ["tree", "live", "best"])
def test_the_output_is_the_same_for_any_number(method, kind):
    units = battered(kind)
    alone = run(units, method=method, jobs=1)
    others = [run(units, method=method, jobs=jobs) for jobs in (2, 5)]
    for pictures in [*others, concealed(units, method, jobs=3)]:
        assert wrong(pictures, [picture.planes for picture in alone]) == []
        assert [(p.pts, p.exact) for p in pictures] == [(p.pts, p.exact) for p in alone]
        np.testing.assert_array_equal([p.methods for p in pictures], [p.methods for p in alone])


def test_leaving_early_stops_the_threads():
    pictures = pyconceal.pictures(
        as_file(encoded("baseline", count=78) * 20), method="copy", jobs=3
    )
    next(pictures)
    assert workers()
    pictures.close()
    assert workers() == []


@pytest.mark.parametrize("jobs", [1, 3])
def test_a_methods_error_reaches_the_caller(jobs):
    class Broken:
        name = "broken"

        def conceal(self, damage):
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        concealed(battered("baseline"), Broken(), jobs=jobs)
    assert workers() == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"jobs": 0}, "at least 1"),
        ({"fps": float("nan")}, "frame rate"),
        ({"detect": "yes"}, "auto, always, joo or never"),
        ({"method": "magic"}, "no method 'magic'"),
        ({"method": print}, "needs a `name`"),
    ],
)
def test_wrong_settings(options, message):
    with pytest.raises(pyconceal.ConcealError, match=message):
        concealed(encoded("baseline"), **options)


def test_a_memory_budget_that_is_too_small_is_refused_with_the_least_that_would_do():
    with pytest.raises(pyconceal.ConcealError, match=r"128x96 .* at least 136 MB, not 50"):
        pyconceal.inspect(as_file(encoded("baseline")), memory=50)
