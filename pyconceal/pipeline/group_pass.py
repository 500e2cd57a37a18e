"""One pass through a group of pictures: decoding, detection and concealment, step by step."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from enum import Enum, auto

from pyconceal.model.audit import Audit
from pyconceal.model.plan import Step
from pyconceal.pipeline.error_rate import ErrorRate
from pyconceal.pipeline.group_concealer import GroupConcealer, Result
from pyconceal.pipeline.settings import Detect

WARNING_MACROBLOCKS = 40_000
"""Bit errors often come before the first that shows, so one counts this far before its place."""
WARNING_PICTURES = range(8, 33)
"""Fewer are not worth holding back."""
THREADS_REACH = 6
"""Pictures by which a decoder's threads can be ahead."""
TELLING_RATE = 4e-6
"""Faulty slices for each byte, from which those that end well are looked at too."""
log = logging.getLogger(__name__)


class Care(Enum):
    """How a group is decoded. All give the same pictures, unless they have to give way."""

    HOPEFUL = auto()
    """In the cheapest way. It gives way at the first damage."""
    THREADED = auto()
    """With threads that run ahead. It gives way if they pass damage that was not foreseen."""
    STEPWISE = auto()


def warning_pictures(step: Step) -> int:
    """How many pictures before a faulty slice are examined because of it."""
    count = min(WARNING_MACROBLOCKS // step.sps.macroblocks, WARNING_PICTURES[-1])
    return count if count in WARNING_PICTURES else 0


class GroupPass:
    """Carries out a group's steps with one degree of `Care`."""

    def __init__(
        self, care: Care, concealer: GroupConcealer, detect: Detect, errors: ErrorRate
    ) -> None:
        self.care, self.concealer = care, concealer
        self._detect, self._errors = detect, errors
        self._cleared = -1
        """The position up to which `_may_condemn` has looked."""

    def run(self, steps: Sequence[Step], may_give_way: bool) -> Result | None:
        """Carries out the first of `steps`. None if a more careful pass must take over."""
        step, decoder = steps[0], self.concealer.decoder
        decoder.anticipate(steps)
        if self.care is Care.THREADED and self._may_condemn(steps):
            decoder.hold_back()
        decoded = self.concealer.decode(step)
        if self.care is Care.HOPEFUL:
            if decoded.damaged or (self._detect != "never" and decoder.faults(step)):
                return None
            return self.concealer.conceal(step, decoded, [], ())
        if decoded.overtaken and may_give_way:
            return None
        return self.concealer.conceal(step, decoded, self._audits(steps), steps[1:])

    def _may_condemn(self, steps: Sequence[Step]) -> bool:
        """Whether the detector may be asked about a picture that the threads would run past."""
        if self._detect != "auto":
            return self._detect != "never"
        near = steps[: 1 + warning_pictures(steps[0]) + THREADS_REACH]
        new = [step for step in near if step.position > self._cleared]
        self._cleared, decoder = near[-1].position, self.concealer.decoder
        return any(step.coded and (step.coded.doubted or decoder.faults(step)) for step in new)

    def _audits(self, steps: Sequence[Step]) -> list[Audit]:
        step, decoder = steps[0], self.concealer.decoder
        if self._detect == "never" or step.coded is None:
            return []
        self._errors.follow(steps[: 1 + warning_pictures(step)], decoder)
        rate, faults = self._errors.value, decoder.faults(step)
        if faults:
            log.info("picture %.0f: %d slices do not end as they should", step.order, faults)
        elif self._detect == "auto" and not step.coded.doubted and rate < TELLING_RATE:
            return []
        rate = rate if self._detect == "auto" else max(rate, 10 * TELLING_RATE)
        return [replace(audit, error_rate=rate) for audit in decoder.audit(step)]
