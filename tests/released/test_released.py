"""What programs and stored files relied on at the last release still works."""

import dataclasses
import json
import subprocess
import sys
from pathlib import Path

import pytest
from damaging import concealed, damaged, encoded
from outputs import losing
from released import surface

import pyconceal
from pyconceal.lab import Results
from pyconceal.methods.registry import find_method

FOLDER = Path(__file__).parent
RELEASED = json.loads((FOLDER / "surface.json").read_text())
NAMES = [name for name in RELEASED if name.startswith("pyconceal.")]
METHODS = """
    abmc baseline best block-match block-match-16x16 block-match-4x4 block-match-2x2 bma
    boundary-match copy dbm directional dmve dtbma live mv-average mv-interpolation
    mv-interpolation-4x4 mv-interpolation-2x2 no-residual obma optical-flow scene-cut tree
    weighted-average
"""


def test_every_name_takes_the_arguments_that_it_did():
    now = surface.python_names()
    assert [name for name in NAMES if name not in now] == []
    for name in filter(RELEASED.get, NAMES):
        before, after = RELEASED[name], now[name]
        placed = [p for p in before if p[1].startswith("POSITIONAL")]
        assert [p[:2] for p in after[: len(placed)]] == [p[:2] for p in placed], name
        defaults = {p[0]: p[2] for p in after if not p[1].startswith("VAR")}
        old = {p[0]: p[2] for p in before if not p[1].startswith("VAR")}
        assert old.keys() <= defaults.keys(), name
        for key, default in defaults.items():
            assert old.get(key) in (default, "required") or (
                key not in old and default != "required"
            ), (name, key)


def test_every_flag_is_still_there():
    now = surface.flags()
    for flag in RELEASED.keys() - NAMES:
        assert now[flag][0] == RELEASED[flag][0], flag
        assert not now[flag][1] or set(RELEASED[flag][1]) <= set(now[flag][1]), flag


@pytest.mark.parametrize("name", METHODS.split())
def test_every_method_is_still_there(name):
    assert find_method(name).name == name


def test_a_method_needs_only_a_name_and_conceal_and_may_ask_for_memory():
    class Plain:
        name = "plain"

        def conceal(self, damage):
            lengths.append(len(damage.history))

    class Remembering(Plain):
        memory = 9

    lengths = []
    for method in (Plain(), Remembering()):
        assert damaged(concealed(losing(encoded("baseline"), 10), method)) == [10]
    assert lengths[0] < lengths[1] == 9


def holds(whole, part):
    """Whether all that is in `part` is in `whole`, which may have more fields."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


def test_a_version_1_report_opens_whole():
    text = (FOLDER / "report-1.json").read_text()
    report, stored = pyconceal.Report.from_json(text), json.loads(text)
    assert holds(json.loads(report.to_json()), stored)
    assert dataclasses.is_dataclass(report.damage[0])
    assert (report.damaged, report.streams[0].lost) == (len(stored["damage"]), 5)


def test_version_1_benchmark_results_open_whole():
    path = FOLDER / "bench-1.json"
    stored = json.loads(path.read_text())
    assert len(Results.load(path).summary()) == len(stored["summary"]) == 3
    command = [sys.executable, "-m", "pyconceal", "bench", "--load", path, "--json", "-"]
    assert holds(json.loads(subprocess.check_output(command)), stored)
