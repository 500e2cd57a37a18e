"""Builds each ext/SUBJECT/NAME.pyx as pyconceal._ext.NAME. The rest is in pyproject.toml."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# No -march flag: SIMD forms are chosen at run time, so a wheel runs on older processors.
# Contraction is off so that results do not depend on whether the processor can fuse.
FLAGS = (
    ["/O2"]
    if sys.platform == "win32"
    else ["-O3", "-g0", "-ffp-contract=off", "-fno-trapping-math"]
)
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
}


def extensions(sources: list[Path]) -> list[Extension]:
    headers = [path.as_posix() for path in sorted(Path("ext").rglob("*.h"))]
    modules = [
        Extension(
            f"pyconceal._ext.{source.stem}",
            [source.as_posix()],
            include_dirs=["ext/dsp", source.parent.as_posix()],
            depends=headers,
            extra_compile_args=FLAGS,
        )
        for source in sources
    ]
    return cythonize(
        modules, build_dir="build", include_path=["ext/dsp"], compiler_directives=DIRECTIVES
    )


if __name__ == "__main__":
    modules = extensions(sorted(Path("ext").rglob("*.pyx")))
    setup(ext_modules=modules, options={"build_ext": {"parallel": os.cpu_count()}})
