from itertools import groupby, islice
from random import Random

import numpy as np
import pytest

from pyconceal.errors import ConcealError
from pyconceal.lab import GilbertElliott, Trace, Uniform


def drawn(loss, count=60_000):
    return list(islice(loss.verdicts(Random(1)), count))


@pytest.mark.parametrize(
    ("loss", "burst"),
    [(Uniform(0.1), 1 / 0.9), (GilbertElliott(0.1, 5), 5), (GilbertElliott(0.5, 2), 2)],
)
def test_rate_and_burst_length_are_as_asked(loss, burst):
    verdicts = drawn(loss)
    runs = [len(list(run)) for lost, run in groupby(verdicts) if lost]
    assert np.mean(verdicts) == pytest.approx(loss.rate, rel=0.08)
    assert np.mean(runs) == pytest.approx(burst, rel=0.08)


def test_both_states_may_lose():
    assert np.mean(drawn(GilbertElliott(0.1, 8, 0.5, 0.02))) == pytest.approx(0.1, rel=0.08)


@pytest.mark.parametrize("arguments", [(0.1, 0.5), (0.9, 2), (1, 3), (0.6, 3, 0.5), (0.1, np.nan)])
def test_an_impossible_model_is_refused(arguments):
    with pytest.raises(ConcealError, match=r"burst|between"):
        GilbertElliott(*arguments)


@pytest.mark.parametrize(
    "data",
    [
        b"00101",
        b"0\r\n0\r\n1\r\n\r\n0\r\n1",
        b"# from 12 May\nlost\n0, 0; 1\t0 1 # end\n",
        b'"0","0","1.0","0","1"',
        b'note,Lost,seq\n"a, b",0,7\n,0,8\n,1,9\n,,\nx,0,10\n,1,11',
        b"[0, 0, 1, 0, 1]",
        "perdu é\n00101".encode("cp1252"),
        *("0 0 1 0 1\n".encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
    ],
)
def test_a_trace_is_read_however_it_was_saved(tmp_path, data):
    (tmp_path / "trace").write_bytes(data)
    assert drawn(Trace.read(tmp_path / "trace"), 8) == [0, 0, 1, 0, 1, 0, 0, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no marks"),
        ("0\n1\n2\n", "line 3: '2'"),
        ("0\nx\n", "line 2"),
        ('lost\n""\n1', "line 2"),
        ("seq;lost\n1;0\n2;\n", "line 3"),
        ("0.5", "line 1"),
        ("lost\nNaN\n1", "line 2"),
        ("0\n#REF!\n1", "line 2"),
    ],
)
def test_what_is_no_trace_is_refused(tmp_path, text, message):
    (tmp_path / "trace").write_text(text)
    with pytest.raises(ConcealError, match=message):
        Trace.read(tmp_path / "trace")
