"""Read inputs far past each stated limit, under a cap on memory and time (not on Windows).

python benchmarks/input_limits.py
"""

from __future__ import annotations

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

SCALE = 8  # times past the limit
MEMORY, SECONDS = 1 << 30, 30  # of address space; of processor time
READ = """
import sys, time
from pyconceal.errors import InputError
from pyconceal.sources import open_source
try:
    outcome = f"{sum(1 for _ in open_source(sys.argv[1]))} units"
except InputError as error:
    outcome = str(error).partition(": ")[2][:50]
print(f"{time.process_time():5.1f} s  {outcome}")
"""


def cap() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS))


def main() -> None:
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    from sources.excess import CASES

    failed = False
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # each thread reserves address space
    for case in CASES:
        with tempfile.NamedTemporaryFile() as file:
            size = file.write(case(SCALE))
            file.flush()
            print(f"{case.__name__:18} {size / 1e6:6.1f} MB ", end="", flush=True)
            command = [sys.executable, "-c", READ, file.name]
            failed |= subprocess.run(command, preexec_fn=cap, env=environment).returncode != 0
    sys.exit(failed)


if __name__ == "__main__":
    main()
