"""When to look for bit errors, which costs several decodings of each picture."""

from __future__ import annotations

import logging
from enum import Enum, auto

from pyconceal.codecs.interface.decoding import Decoder
from pyconceal.model.decoded import Decoded
from pyconceal.model.plan import Step
from pyconceal.pipeline.settings import Detect

CALM_PICTURES = 300
"""After this many without a faulty slice, detection stops until there is new evidence."""
log = logging.getLogger(__name__)


class Detection(Enum):
    """The state of a `DetectionSwitch`."""

    NEVER = auto()
    IDLE = auto()
    """Off, until a picture shows signs of bit errors."""
    ALERT = auto()
    """On, until the stream has been calm for a while."""
    ALWAYS = auto()


class DetectionSwitch:
    """Follows the pictures of a stream, and says whether the next is to be audited."""

    def __init__(self, detect: Detect) -> None:
        fixed = {"never": Detection.NEVER, "auto": Detection.IDLE}
        self.state = fixed.get(detect, Detection.ALWAYS)
        self._pictures_left = 0
        self._holes = 0

    @property
    def on(self) -> bool:
        return self.state in (Detection.ALERT, Detection.ALWAYS)

    def start_pass(self) -> None:
        """A group is about to be decoded, for the first time or again."""
        self._holes = 0

    def calm_down(self) -> None:
        if self.state is Detection.ALERT:
            self.state = Detection.IDLE

    def trips(self, step: Step, decoded: Decoded, decoder: Decoder, replayed: int) -> bool:
        """Whether this picture switches detection on. If so, `decoded` gets its audits.

        `replayed` events are to be decoded again first, and do not count as calm.
        """
        if self.state is not Detection.IDLE or not self._shows_bit_errors(step, decoded, decoder):
            return False
        log.info("picture %.0f shows signs of bit errors, so detection starts", step.order)
        self.state, self._pictures_left = Detection.ALERT, CALM_PICTURES + replayed
        return True

    def count(self, decoded: Decoded) -> None:
        """Takes each picture that is kept."""
        if self.state is Detection.ALERT:
            self._pictures_left = max(self._pictures_left - 1, CALM_PICTURES * decoded.corrupt)
            if not self._pictures_left:
                self.calm_down()

    def _shows_bit_errors(self, step: Step, decoded: Decoded, decoder: Decoder) -> bool:
        picture = step.coded
        if picture is None:
            return False
        if not picture.doubted:
            if not decoded.damaged or picture.has_gaps or picture.after_loss:
                return False
            # The more holes have proved to be plain losses, the fewer are tested.
            self._holes += 1
            if self._holes % min(8, 1 + self._holes // 3):
                return False
            if not decoder.ends_wrongly(step, decoded):
                return False
        decoded.audits = decoder.audit(step)
        if not (picture.doubted or decoded.corrupt):
            decoded.audits = []
        return picture.doubted or decoded.corrupt
