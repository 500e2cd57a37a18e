"""Telling the user what a live job is waiting for."""

from __future__ import annotations

import time
from enum import Enum, auto
from typing import TYPE_CHECKING

from pyconceal.model.status import STATUS

if TYPE_CHECKING:
    from pyconceal.jobs.reading import Job

GRACE = 0.5
"""Seconds before a connection that is being made is mentioned."""
PATIENCE = 3.0
"""Seconds without a picture before the cause is named."""
SETTLING = 1.0
"""Seconds that a passing cause must last to be named."""


class Wait(Enum):
    """What stands between a live job and its next picture."""

    NOTHING = auto()
    SERVER = auto()
    PACKETS = auto()
    VIDEO = auto()
    PARAMETER_SETS = auto()
    KEY_PICTURE = auto()
    SENDER = auto()


PASSING = (Wait.VIDEO, Wait.PARAMETER_SETS, Wait.KEY_PICTURE)
"""A healthy stream goes through these as it starts."""


class Waiting:
    """Looks at a job from another thread, and says each cause of a delay once."""

    def __init__(self, job: Job) -> None:
        self._job, self._said = job, Wait.NOTHING
        self._seen = Wait.NOTHING, 0.0
        """The latest cause, and since when."""

    def look(self) -> None:
        wait, name = self._cause(), self._job.link.name
        if wait is not self._seen[0]:
            self._seen = wait, time.monotonic()
        if wait in PASSING and time.monotonic() < self._seen[1] + SETTLING:
            return
        if wait is Wait.NOTHING and self._said is Wait.SENDER:
            STATUS.info("%s: video is arriving again", name)
        elif wait not in (Wait.NOTHING, self._said):
            STATUS.warning("%s: %s", name, self._words(wait))
        self._said = wait

    def _cause(self) -> Wait:
        job, now = self._job, time.monotonic()
        link, source, intake = job.link, job.link.source, job.intake
        if source is None:
            slow = link.remote and link.attempts == 1 and now > link.since + GRACE
            return (
                Wait.SERVER if slow and intake is None and not job.tally.pictures else Wait.NOTHING
            )
        if now < link.since + PATIENCE or not (intake.info.live if intake else source.listens):
            return Wait.NOTHING
        if intake is None or intake.last_video is None:
            return Wait.VIDEO if source.survey.streams else Wait.PACKETS
        if now > intake.last_video + PATIENCE and intake.delay < GRACE:
            return Wait.SENDER
        if job.last_picture is not None or job.history.skips:
            return Wait.NOTHING
        return Wait.KEY_PICTURE if intake.has_sets else Wait.PARAMETER_SETS

    def _words(self, wait: Wait) -> str:
        streams = list(self._job.survey.streams) if self._job.survey else []
        found = ", ".join(dict.fromkeys(stream.codec for stream in streams))
        return {
            Wait.SERVER: "connecting",
            Wait.PACKETS: "nothing has arrived; check the sender, its address and any firewall",
            Wait.VIDEO: f"packets arrive ({found}), but no video that can be used yet",
            Wait.PARAMETER_SETS: "video arrives without its parameter sets; --sdp FILE would help",
            Wait.KEY_PICTURE: "video arrives; waiting for a picture to start from",
            Wait.SENDER: "the video has stopped arriving; still waiting",
        }[wait]
