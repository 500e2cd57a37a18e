"""The orchestrator: sources in, concealed pictures out."""

from pyconceal.pipeline.concealer import Concealer
from pyconceal.pipeline.run import Run
from pyconceal.pipeline.settings import Settings

__all__ = ["Concealer", "Run", "Settings"]
