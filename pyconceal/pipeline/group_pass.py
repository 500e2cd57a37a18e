"""One pass through a group of pictures: decoding, detection and concealment, step by step."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from enum import Enum, auto

from pyconceal.model.audit import Audit
from pyconceal.model.plan import Step
from pyconceal.pipeline.group_concealer import GroupConcealer, Result
from pyconceal.pipeline.settings import Detect

log = logging.getLogger(__name__)


class Care(Enum):
    """How a group is decoded. All give the same pictures, unless they have to give way."""

    HOPEFUL = auto()
    """In the cheapest way. It gives way at the first damage."""
    THREADED = auto()
    """With threads that run ahead. It gives way if they pass damage that was not foreseen."""
    STEPWISE = auto()


class GroupPass:
    """Carries out a group's steps with one degree of `Care`."""

    def __init__(self, care: Care, concealer: GroupConcealer, detect: Detect) -> None:
        self._care, self.concealer, self._detect = care, concealer, detect

    def run(self, steps: Sequence[Step], may_give_way: bool) -> Result | None:
        """Carries out the first of `steps`. None if a more careful pass must take over."""
        step, decoder = steps[0], self.concealer.decoder
        decoder.anticipate(steps)
        decoded = self.concealer.decode(step)
        if self._care is Care.HOPEFUL:
            if decoded.damaged or (self._detect != "never" and decoder.faults(step)):
                return None
            return self.concealer.conceal(step, decoded, [], ())
        if decoded.overtaken and may_give_way:
            return None
        return self.concealer.conceal(step, decoded, self._audits(step), steps[1:])

    def _audits(self, step: Step) -> list[Audit]:
        decoder = self.concealer.decoder
        if self._detect == "never" or step.coded is None:
            return []
        if faults := decoder.faults(step):
            log.info("picture %.0f: slices that do not end as they should: %d", step.order, faults)
        wanted = faults or step.coded.doubted or self._detect != "auto"
        return decoder.audit(step) if wanted else []
