"""Build all of ext/ with AddressSanitizer in a scratch folder, and run tests on that build.

By default every registered method meets wild vectors, odd sizes and holes at the picture's edge,
and the parser of H.264 slice data meets noise.
Needs GCC on Linux, and the "test" extra.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TESTS = ["tests/methods/test_hostile_input.py", "tests/methods/test_kernels.py"]
TESTS += ["tests/methods/test_float_kernels.py", "tests/codecs/h264/test_slice_data.py"]
TESTS += ["tests/codecs/h265/test_hostile_input.py"]
SANITIZERS = "-fsanitize=address,float-cast-overflow -fno-sanitize-recover=all"
CONTROL = """
import numpy as np
from numpy.lib.stride_tricks import as_strided
from pyconceal._ext import sad
too_long = as_strided(np.zeros((64, 64), np.uint8), (65, 64))
sad.total(too_long, too_long)
"""
"""A read out of bounds on purpose. If it passes unseen, a clean run would prove nothing."""


def library(name):
    command = ["gcc", f"-print-file-name={name}"]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tests", nargs="*", default=TESTS, help="paths for pytest")
    parser.add_argument("--seeds", type=int, default=500, help="random cases for each method")
    options = parser.parse_args()
    if sys.platform != "linux" or not shutil.which("gcc"):
        sys.exit("this script needs GCC on Linux")
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("ext", "pyconceal", "tests"):
            built = shutil.ignore_patterns("*.so", "__pycache__")
            shutil.copytree(ROOT / name, Path(scratch, name), ignore=built)
        for name in ("setup.py", "pyproject.toml", "README.md", "LICENSE"):
            shutil.copy(ROOT / name, scratch)

        def python(*arguments, check=False, quiet=False, **variables):
            return subprocess.run(
                [sys.executable, *arguments],
                cwd=scratch,
                env=os.environ | variables,
                check=check,
                capture_output=quiet,
            )

        flags = {"CC": "gcc", "CFLAGS": f"{SANITIZERS} -fwrapv", "LDFLAGS": SANITIZERS}
        python("setup.py", "-q", "build_ext", "--inplace", check=True, **flags)
        runtime = {
            "LD_PRELOAD": f"{library('libasan.so')} {library('libstdc++.so')}",
            "ASAN_OPTIONS": "detect_leaks=0",  # Python frees little at exit.
            "PYTHONMALLOC": "malloc",
            "PYTHONPATH": scratch,
            "PYCONCEAL_HOSTILE_SEEDS": str(options.seeds),
        }
        if b"heap-buffer-overflow" not in python("-c", CONTROL, quiet=True, **runtime).stderr:
            sys.exit("AddressSanitizer missed a deliberate overrun, so the build is not checked")
        sys.exit(python("-m", "pytest", "-q", "-s", *options.tests, **runtime).returncode)


if __name__ == "__main__":
    main()
