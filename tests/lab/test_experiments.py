"""The commands in docs/papers.md, on a small pan and with one run each."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
import videos

ROOT = Path(__file__).resolve().parents[2]
PAGE = (ROOT / "docs" / "papers.md").read_text("utf-8")
CASES = {
    # The script, its flags, a column, and a column that must be better.
    "nemethova_tables": (["--runs", "1", "--jobs", "1"], "baseline", "own vectors"),
    "nemethova_figure": (["--png", "figure.png"], "copy", "block-match"),
    "marvasti_zadeh": (["--runs", "1", "--size", "qcif"], "bma", "abmc"),
    "suh": ([], "OFA from zero", "OFA"),
}


def test_the_page_names_these_scripts():
    assert set(re.findall(r"python benchmarks/(\w+)\.py VIDEO", PAGE)) == set(CASES)


@pytest.mark.parametrize("script", CASES)
def test_an_experiment_ranks_its_methods(tmp_path, script):
    flags, worse, better = CASES[script]
    clip = videos.write(tmp_path / "pan.mp4", videos.encode(videos.clip(), "qp=10"))
    command = [sys.executable, ROOT / "benchmarks" / f"{script}.py", clip, *flags]
    run = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    rows = [line.strip("| ").split(" | ") for line in run.stdout.splitlines() if "| " in line]
    first = dict(zip(rows[0], rows[1], strict=True))
    assert float(first[better]) > float(first[worse])
