"""Opening an input, and opening it again when its connection breaks."""

from __future__ import annotations

import os
import time
from contextlib import ExitStack, closing
from typing import BinaryIO, cast

from pyconceal.errors import InputError, UnreachableError
from pyconceal.jobs.options import Target
from pyconceal.jobs.stopping import Phase, Stopped, Stopper, pipe_for
from pyconceal.model.status import STATUS, Backoff
from pyconceal.sources import SourceOptions, open_source
from pyconceal.sources.address import redacted, scheme_of
from pyconceal.sources.base import BaseSource


class Link:
    """The present connection to an input, if there is one."""

    def __init__(
        self, target: Target, options: SourceOptions, stopper: Stopper, *, retries: bool
    ) -> None:
        self._target, self._options, self._stopper = target, options, stopper
        text = os.fspath(target) if isinstance(target, str | os.PathLike) else "the input"
        self.name, self.remote = redacted(text), scheme_of(text) is not None
        self.retries = retries and self.remote
        self._backoff, self._resources = Backoff(), ExitStack()
        self.source: BaseSource | None = None
        """Its `info` may still be waiting for video."""
        self.attempts = 0
        self.since = time.monotonic()
        """When it was made, or first tried."""

    def open(self) -> BaseSource:
        """Waits for video, and for a server that is away if it is to retry."""
        while True:
            try:
                return self._await_video()
            except InputError as error:
                broke = self.source is not None and self.source.survey.breakage is not None
                if not (self.retries and (broke or isinstance(error, UnreachableError))):
                    raise
                self._rest(str(error))

    def reopen(self, why: str) -> BaseSource | None:
        """Tries for as long as it takes, whatever the fault. None if the job is stopped first."""
        try:
            self._stopper.phase = Phase.RECONNECTING
            while True:
                self._rest(why)
                try:
                    return self._await_video()
                except InputError as error:
                    why = str(error)
        except Stopped:
            self.close()
            return None
        finally:
            self._stopper.phase = Phase.LIVE

    def connect(self) -> BaseSource:
        """Makes one attempt, unless there is a connection, and does not wait for video."""
        if self.source is None:
            self.attempts += 1
            pipe = self._stopper.pipe = pipe_for(self._target, self._resources)
            target = self._target if pipe is None else cast(BinaryIO, pipe)
            source = self._resources.enter_context(closing(open_source(target, self._options)))
            self.source, self._stopper.source, self.since = source, source, time.monotonic()
            if self._stopper.stopped:
                source.stop()
        return self.source

    def close(self) -> None:
        self.source = None
        self._resources.close()

    def _rest(self, why: str) -> None:
        self.close()
        self._stopper.sleep(self._backoff.failed(why))

    def _await_video(self) -> BaseSource:
        source = self.connect()
        if source.listens and self.attempts == 1:
            STATUS.info("%s: waiting for video", self.name)
        if source.info.live:
            self._stopper.phase = Phase.LIVE
        if self.attempts > 1:
            STATUS.info("%s: connected", self.name)
        self._backoff.succeeded()
        return source
