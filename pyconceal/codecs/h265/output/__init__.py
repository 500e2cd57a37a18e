"""H.265 output: clean pictures as they came, and the rest through x265."""

from pyconceal.codecs.interface.output import Output


class H265Output(Output):
    """The output of H.265."""
