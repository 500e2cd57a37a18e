"""How H.264 is recognised, and carried in containers and RTP."""

from pyconceal.codecs.interface.transport import Transport


class H264Transport(Transport):
    """The transport of H.264."""
