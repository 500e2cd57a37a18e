"""What a method may do to pictures after they leave the decoding loop."""

from __future__ import annotations

from pyconceal.model.frame import Frame, Plane


class Restorer:
    """Improves what is shown, never what is predicted from. This one changes nothing."""

    def decoded(self, frame: Frame, shown: bool) -> None:
        """Is told of every picture, in decoding order."""

    def show(self, frame: Frame) -> list[tuple[Plane, ...]]:
        """Takes the next picture in display order. Returns those now finished, in that order."""
        return [frame.planes]

    def flush(self) -> list[tuple[Plane, ...]]:
        return []
