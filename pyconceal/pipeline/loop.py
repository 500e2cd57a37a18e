"""The decoding loop, which gives each group of pictures no more work than it needs."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import islice

from pyconceal.codecs import find_codec
from pyconceal.codecs.interface.decoding import Decoder
from pyconceal.methods.base import BaseMethod, Foresight
from pyconceal.model.plan import Show, Step
from pyconceal.model.stream import StreamInfo
from pyconceal.pipeline.deferred import Decoding, DeferredGroup, Postponed, deferred_result
from pyconceal.pipeline.group_concealer import Earlier, GroupConcealer, Result
from pyconceal.pipeline.group_pass import Care, GroupPass
from pyconceal.pipeline.overload import Load, LoadGauge
from pyconceal.pipeline.replay import Input, Output, Replay
from pyconceal.pipeline.settings import Settings
from pyconceal.pipeline.triage import Gathering, Verdict, shows_loss

LOOKAHEAD = 40
"""Steps of a file that are known beyond the one being decoded."""
MAX_WAIT = 12
"""Steps of a live stream for which a method with foresight awaits the next received picture."""
MAX_THREADS = 4
"""Inside one decoder. Damaged references leave no work for more."""
log = logging.getLogger(__name__)


class Loop:
    """Decodes and conceals groups of pictures, one group at a time.

    A file's group is gathered first, to see what it needs. What comes of it does not depend on
    which groups the loop had before, so any number of loops give the same output.
    """

    def __init__(
        self, method: BaseMethod, settings: Settings, info: StreamInfo, gauge: LoadGauge
    ) -> None:
        self._method, self._settings, self._info, self._gauge = method, settings, info, gauge
        self._codec = find_codec(info.codec)
        self._threads = 1 if info.live else _decoder_threads(method, settings)
        # A detector that sees every picture may condemn any, so no thread can run ahead.
        examines_all = settings.detect in ("always", "joo")
        self._careful = Care.THREADED if self._threads > 1 and not examines_all else Care.STEPWISE
        always = settings.vectors or info.live or examines_all
        self._cheapest = self._careful if always else Care.HOPEFUL
        self.care = self._cheapest
        self.tail: Earlier = list
        """Once a group is closed: gives the frames that the next may be concealed from."""
        self._spare: tuple[object, Decoder] | None = None
        """The latest decoder, and what it was made for."""
        self._pass: GroupPass | None = None
        self._queue: deque[Input] = deque()
        self._steps: deque[Step] = deque()
        self._postponed: Postponed | None = None

    def open_group(self, earlier: Earlier) -> None:
        """`earlier` is the `tail` of the group before."""
        self._earlier: Earlier = cache(earlier)
        self._replay = Replay(possible=False)
        self._gathering = None if self._info.live else Gathering(self._settings, self._info)

    def push(self, item: Input) -> Iterator[Output]:
        self._queue.append(item)
        if isinstance(item, Step):
            self._steps.append(item)
            if self._gathering is not None and not self._gathering.add(item):
                log.debug("a long group is decoded as it comes")
                self._gathering, self.care = None, self._careful
        if self._gathering is None:
            yield from self._drain(self._steps_to_keep())

    def close_group(self, last: bool = False) -> Iterator[Output]:
        verdict = self._gathering.verdict() if self._gathering else Verdict.DOUBTFUL
        if verdict is Verdict.UNDAMAGED:
            yield from self._defer()
            return
        self.care = self._careful if verdict is Verdict.DOUBTFUL else self.care
        self._replay.possible = self._gathering is not None
        yield from self._drain(0)
        self._catch_up()
        concealer = self._pass.concealer if self._pass else None
        self.tail = concealer.tail().copy if concealer else list
        self._pass, self._earlier, self._replay = None, list, Replay(possible=False)
        # Damage comes in spells, so the next group is likely to need care if this one did.
        self.care = self._careful if concealer and concealer.damaged else self._cheapest

    def _steps_to_keep(self) -> int:
        steps = self._steps
        if not self._info.live:
            return LOOKAHEAD
        if not steps or self._method.foresight(steps[-1].sps.macroblocks) is not Foresight.BEFORE:
            return 0
        return 1 if steps[-1].coded else min(len(steps), MAX_WAIT)

    def _defer(self) -> Iterator[Output]:
        items, steps, self._queue, self._steps = self._queue, self._steps, deque(), deque()
        settings = replace(self._settings, pixels=True, jobs=1)
        new_loop = partial(Loop, self._method, settings, self._info, self._gauge)
        group = DeferredGroup(partial(_decode_all, new_loop, steps))
        self.tail, self._earlier, self._spare, self.care = group.tail, list, None, self._cheapest
        return (group.result(item) if isinstance(item, Step) else item for item in items)

    def _drain(self, keep: int) -> Iterator[Output]:
        queue, replay = self._queue, self._replay
        while queue and (len(self._steps) > keep or not isinstance(queue[0], Step)):
            item = queue.popleft()
            replay.record(item)
            output = self._run(item) if isinstance(item, Step) else item
            if output is None:
                self._start_again()
            elif replay.is_new():
                yield output
            if isinstance(item, Show):
                self._catch_up()

    def _run(self, step: Step) -> Result | None:
        """None if the group must start again."""
        self._catch_up()
        group = self._pass = self._pass or self._new_pass(step)
        overloaded = self._gauge.load is Load.OVERLOADED
        group.concealer.method = self._method.hurried() if overloaded else self._method
        steps = [*islice(self._steps, 1 + LOOKAHEAD)]
        self._steps.popleft()
        run = partial(group.run, steps, may_give_way=self._replay.possible)
        if not self._may_pass_undecoded(step, group):
            return run()
        self._postponed = Postponed(run)
        return deferred_result(step, self._postponed.planes)

    def _may_pass_undecoded(self, step: Step, group: GroupPass) -> bool:
        """A live picture that is only copied need not wait for the decoder, if it is exact."""
        copied = self._info.live and self._settings.only_copies and not self._method.restores
        if not copied or step.coded is None or shows_loss(step):
            return False
        return group.concealer.propagation.spares(step) and self._codec.verify(step.coded)

    def _catch_up(self) -> None:
        """Decodes the picture that passed undecoded, since a later loss may need it."""
        postponed, self._postponed = self._postponed, None
        if postponed is not None:
            postponed.planes()

    def _start_again(self) -> None:
        self.care = self._careful if self.care is Care.HOPEFUL else Care.STEPWISE
        log.debug("damage that nothing announced: the group starts again, %s", self.care.name)
        self._queue.extendleft(reversed(self._replay.rewind()))
        self._steps = deque(item for item in self._queue if isinstance(item, Step))
        self._pass = self._spare = None

    def _new_pass(self, step: Step) -> GroupPass:
        purpose = (step.sps.geometry, self.care)
        if self._spare is not None and self._spare[0] == purpose:
            self._spare[1].reset()
        else:
            threads = self._threads if self.care is Care.THREADED else 1
            careful = self.care is not Care.HOPEFUL
            self._spare = purpose, self._codec.decoder(step.sps, careful, threads)
        if self._info.live:
            self._spare[1].hurry()
        detector = self._settings.load_detector
        concealer = GroupConcealer(self._method, self._spare[1], self._earlier, detector)
        return GroupPass(self.care, concealer, self._settings.detect)


def _decoder_threads(method: BaseMethod, settings: Settings) -> int:
    """Threads spend much of their time waiting for references, so twice as many as cores are
    quicker. But each holds pictures, for which a backward pass or a set budget leaves no room."""
    roomy = settings.workers > 1 and not method.restores and settings.memory is None
    return min(settings.workers * (2 if roomy else 1), MAX_THREADS)


def _decode_all(new_loop: partial[Loop], steps: deque[Step]) -> Decoding:
    loop = new_loop()
    loop.open_group(list)
    for outputs in (*map(loop.push, steps), loop.close_group()):
        yield from (output for output in outputs if isinstance(output, Result))
    return loop.tail
