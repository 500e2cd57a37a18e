"""The part of the codec interface that sinks use."""


class Output:
    """How a codec's pictures are copied, encoded and joined for output."""
