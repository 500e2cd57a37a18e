"""H.264 output: clean pictures as they came, and the rest through x264."""

from pyconceal.codecs.interface.output import Output


class H264Output(Output):
    """The output of H.264."""
