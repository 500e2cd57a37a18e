import signal
from pathlib import Path

import pytest

# A shell starts a background job with Ctrl-C ignored, and tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party streams and footage beside the checkout."""
    path = Path(__file__).resolve().parents[2] / "shared"
    if not (path / "real").is_dir():
        pytest.skip("no shared folder beside the checkout")
    return path
