import subprocess
import sys
from pathlib import Path

SCRIPT = Path(__file__).resolve().parents[2] / "benchmarks" / "survive.py"


def test_the_first_seeded_damages_are_survived():
    run = subprocess.run([sys.executable, SCRIPT, "--count", "60"], capture_output=True, text=True)
    assert run.stdout.strip() == "0 of 60 cases failed", run.stdout + run.stderr
