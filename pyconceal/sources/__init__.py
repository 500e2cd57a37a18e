"""Files, captures and sockets in; access units with times and known losses out."""

from pyconceal.sources.opening import open_source
from pyconceal.sources.options import SourceOptions

__all__ = ["SourceOptions", "open_source"]
