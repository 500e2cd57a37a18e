"""The part of the codec interface that sources use."""


class Transport:
    """How a codec's NAL units are recognised, and carried in containers and RTP."""
