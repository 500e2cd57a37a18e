import subprocess
import sys

import pytest

from pyconceal.errors import ConcealError
from pyconceal.methods.registry import find_method


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(ConcealError, match=r"no method 'tre'; choose from .*tree"):
        find_method("tre")


def test_the_papers_methods_start_without_opencv():
    program = """
import sys
from pyconceal.methods.registry import METHODS
assert "pyconceal.methods.papers" not in sys.modules
for entry in METHODS.values():
    if (entry.location or "").startswith("papers."):
        entry.load()
assert "cv2" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
