import pytest
from sources import excess, wire

from pyconceal.errors import InputError
from pyconceal.sources import SourceOptions, limits


@pytest.mark.parametrize("case", [case for case in excess.CASES if case is not excess.gzip_bomb])
def test_past_a_limit_the_good_video_is_still_read_and_the_rest_is_bounded(case):
    source, units, _ = wire.read(case(1))
    assert wire.slices_of(units)[: len(excess.UNITS)] == wire.slices_of(excess.UNITS)
    assert len(source.survey.streams) <= limits.MAX_STREAMS
    assert max(len(unit.nals) for unit in units) <= limits.MAX_NALS
    assert max(map(len, wire.nals_of(units))) <= limits.MAX_UNIT + limits.MIB
    assert max(unit.pts or 0 for unit in units) < 10 * 90000


@pytest.mark.parametrize(
    ("case", "note"),
    [
        (excess.streams, "more than 1024 streams"),
        (excess.reorder_window, "too late"),
        (excess.huge_record, "broken"),
    ],
)
def test_what_was_passed_over_is_noted(case, note):
    assert note in " ".join(wire.read(case(1))[0].survey.notes)


def test_a_gzip_bomb_is_refused():
    with pytest.raises(InputError, match="expands more than 200 times"):
        wire.read(excess.gzip_bomb(1))


@pytest.mark.parametrize("latency", [-1, 61, float("nan")])
def test_the_latency_is_bounded(latency):
    with pytest.raises(InputError, match="from 0 to 60 s"):
        SourceOptions(latency=latency)
