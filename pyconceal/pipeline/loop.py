"""The decoding loop. A group starts in the cheapest way, and again if damage calls for more."""

from __future__ import annotations

from collections import deque

from pyconceal.decode.audit import audit, ends_wrongly
from pyconceal.decode.decoder import Decoded, Decoder
from pyconceal.decode.steps import Show, Step
from pyconceal.methods.frame import Frame
from pyconceal.methods.protocol import Method
from pyconceal.pipeline.mender import Earlier, Mender, Result, foresight_of
from pyconceal.pipeline.settings import Settings
from pyconceal.sources.model import StreamInfo

MAX_REPLAY = 600
"""Events of a group that are kept, to decode again with vectors or with detection."""
MAX_WAIT = 24
"""Events that a method with foresight waits for the next received picture."""
HELD_MACROBLOCKS = 40_000
"""Bit errors often come before the first that shows, so this much of a file is held back."""
LEAST_HELD = 8
"""Fewer pictures are not worth the memory."""
CALM_PICTURES = 300
"""After this many without a faulty slice, detection stops until there is new evidence."""


class Loop:
    """Works through groups of pictures, one at a time. What it makes of a file's group does not
    depend on which groups it had before, so any number of loops give the same output."""

    def __init__(self, method: Method, settings: Settings, info: StreamInfo) -> None:
        self._method, self._settings, self._live = method, settings, info.live
        self._checks_all = settings.detect in ("always", "joo")
        self._decoder: Decoder | None = None
        self._mender: Mender | None = None
        self._queue: deque[Step | Show] = deque()
        self._held: deque[Result | Show] = deque()
        self._waits = self._damaged = False
        self._alert = self._hold = 0

    def open_group(self, earlier: Earlier) -> None:
        """`earlier` gives what `close_group` left of the group before."""
        self._earlier = earlier
        self._tail: list[Frame] | None = None
        self._export = self._settings.vectors or self._live or self._damaged or self._checks_all
        self._log: list[Step | Show] | None = None if self._live else []
        self._alert *= self._live
        self._released = self._done = self._holes = 0
        self._damaged = False

    def push(self, event: Step | Show) -> list[Result | Show]:
        self._queue.append(event)
        if isinstance(event, Step):
            self._waits = foresight_of(self._method, event) == "before"
        if not self._waits or len(self._queue) > MAX_WAIT:
            self._drain(0)
        elif isinstance(event, Step) and event.coded:
            self._drain(1)
        return self._release(self._hold)

    def close_group(self, last: bool = False) -> tuple[list[Result | Show], list[Frame]]:
        self._drain(0)
        mender, self._mender = self._mender, None
        self._earlier, self._tail, self._log = list, None, None
        return self._release(0), mender.tail() if mender else []

    def _release(self, keep: int) -> list[Result | Show]:
        released = [self._held.popleft() for _ in range(len(self._held) - keep)]
        self._released += len(released)
        return released

    def _drain(self, keep: int) -> None:
        while len(self._queue) > keep:
            event = self._queue.popleft()
            if self._log is not None:
                self._log.append(event)
            result = self._run(event) if isinstance(event, Step) else event
            if result is None:
                self._start_again()
                continue
            self._done += 1
            if self._done > self._released:
                self._held.append(result)

    def _start_again(self) -> None:
        assert self._log is not None
        self._queue.extendleft(reversed(self._log))
        self._log.clear()
        self._held.clear()
        self._mender, self._export, self._done, self._holes = None, True, 0, 0

    def _run(self, step: Step) -> Result | None:
        """None if the group must start again."""
        mender = self._mender = self._mender or self._new_mender(step)
        if self._log is not None and len(self._log) > MAX_REPLAY:
            if not self._export:
                return None
            self._log = None
        detect = self._settings.detect
        audited = self._alert > 0 or self._checks_all
        decoded = mender.decode(step, audited)
        if detect == "auto" and not audited and self._shows_bit_errors(step, decoded):
            self._alert = CALM_PICTURES + len(self._log or ())
            if self._log is not None:
                return None
        if decoded.damaged:
            if not self._export:
                return None
            self._damaged = True
        if self._alert:
            self._alert = max(self._alert - 1, CALM_PICTURES * decoded.corrupt)
            self._log = None
        pictures = HELD_MACROBLOCKS // (step.sps.width_mbs * step.sps.height_mbs)
        watching = detect == "auto" and self._log is not None and pictures >= LEAST_HELD
        self._hold = 2 * pictures * watching  # each is two events
        detector = self._settings.load_detector() if decoded.audits else None
        return mender.mend(step, decoded, detector, self._queue)

    def _new_mender(self, step: Step) -> Mender:
        decoder, wanted = self._decoder, (step.sps.geometry, self._export)
        if decoder is None or (decoder.geometry, decoder.exports_vectors) != wanted:
            decoder = self._decoder = Decoder(step.sps, self._export)
        else:
            decoder.reset()
        return Mender(self._method, decoder, self._group_before)

    def _group_before(self) -> list[Frame]:
        if self._tail is None:
            self._tail = self._earlier()
        return self._tail

    def _shows_bit_errors(self, step: Step, decoded: Decoded) -> bool:
        picture, decoder = step.coded, self._decoder
        if picture is None or decoder is None:
            return False
        told = picture.doubted
        if not told:
            if not decoded.damaged or picture.has_gaps or picture.after_loss:
                return False
            # The more holes have proved to be plain losses, the fewer are tested.
            self._holes += 1
            if self._holes % min(8, 1 + self._holes // 3):
                return False
            if not ends_wrongly(decoder.probe, picture, decoded.lost_fields):
                return False
        decoded.audits = audit(decoder.probe, picture)
        if not (told or decoded.corrupt):
            decoded.audits = []
        return told or decoded.corrupt
