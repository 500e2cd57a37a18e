"""Sending a programme to one address, for as long as it lasts."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from enum import Enum, auto

from av.error import FFmpegError

from pyconceal.errors import InputError, OutputError, UnreachableError
from pyconceal.model.status import STATUS, Backoff
from pyconceal.model.stream import SidePacket
from pyconceal.sinks.container.carriers import Carrier
from pyconceal.sinks.container.muxer import Muxer
from pyconceal.sinks.container.programme import Programme, Sample
from pyconceal.sinks.network.backlog import MOST_LATE, READ_AHEAD, Backlog
from pyconceal.sinks.protocol import Delivery

POLL = 0.25
"""Seconds between chances for an idle connection to look after itself."""
LAST_WAIT = READ_AHEAD + MOST_LATE + 2
"""Seconds for the rest to be sent, once the input has ended."""


class Video(Enum):
    """What becomes of the next sample."""

    AWAITING_KEY = auto()
    FLOWING = auto()


class Publisher:
    """An `Outlet` that sends on a thread of its own, so that no consumer can hold the job up."""

    def __init__(
        self,
        name: str,
        connect: Callable[[], Carrier],
        programme: Programme,
        delivery: Delivery,
        *,
        reconnect: bool,
    ) -> None:
        self._name, self._connect, self._programme = name, connect, programme
        self._delivery, self._reconnect = delivery, reconnect
        self._backlog, self._backoff = Backlog(programme), Backoff()
        self._link: tuple[Carrier, Muxer] | None = None
        self._video = Video.AWAITING_KEY
        self._taken = self._written = 0
        """Pictures from the job, and into the present connection."""
        self._retry_at = 0.0
        self._trouble = "the connection was not made in time"
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._run, name="publisher", daemon=True)
        self._thread.start()

    def write(self, item: Sample | SidePacket) -> None:
        if self._error is not None:
            raise self._error
        self._taken += isinstance(item, Sample)
        self._backlog.put(item)

    def cut(self) -> None:
        """A connection has no segments."""

    def finish(self) -> None:
        self._backlog.end()
        self._thread.join(LAST_WAIT)
        if self._error is not None:
            raise self._error
        if not self._delivery.sent:
            raise OutputError(f"nothing could be sent to {self._name}: {self._trouble}")
        if unsent := self._taken - self._delivery.sent:
            self._programme.omissions.note(
                f"pictures not sent, while the consumer was away or slow: {unsent:,}"
            )

    def close(self) -> None:
        self._backlog.end(drop=True)
        self._thread.join(POLL)

    def _run(self) -> None:
        try:
            while self._step():
                pass
        except Exception as error:  # for the job's thread to raise
            self._error = error
        finally:
            self._hang_up()

    def _step(self) -> bool:
        """Returns whether there is more to come."""
        try:
            item, after_gap = self._backlog.get(POLL)
        except EOFError:
            self._attempt(self._finish)
            return False
        if after_gap:
            self._video = Video.AWAITING_KEY
        self._attempt(lambda: self._send(item))
        return True

    def _send(self, item: Sample | SidePacket | None) -> None:
        if isinstance(item, Sample):
            if item.key and time.monotonic() >= self._retry_at:
                self._video = Video.FLOWING
                if self._link is None:
                    carrier = self._connect()
                    self._link = carrier, Muxer(carrier, self._programme, joins_late=True)
            if self._video is Video.AWAITING_KEY:
                return
        if self._link is None:
            return
        carrier, muxer = self._link
        if item is not None:
            muxer.write(item)
        elif muxer.started:
            carrier.flush()
        self._written += isinstance(item, Sample)
        if self._delivery.connected or (muxer.started and self._written > carrier.unconfirmed):
            self._confirm()

    def _finish(self) -> None:
        if self._link is not None:
            self._link[1].finish()
            self._confirm()

    def _confirm(self) -> None:
        """Counts what has been written as sent, now that the connection is known to stand."""
        delivery = self._delivery
        if not delivery.connected:
            STATUS.info("sending to %s%s", self._name, " again" * bool(delivery.sent))
            delivery.connected = True
            delivery.reconnections += bool(delivery.sent)
            self._backoff.succeeded()
        delivery.sent += self._written
        self._written = 0

    def _attempt(self, action: Callable[[], None]) -> None:
        try:
            action()
        except (OSError, EOFError, FFmpegError, InputError) as error:
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        broke = self._delivery.connected
        self._hang_up()
        # FFmpeg's errors name the address with its password, so only their cause is taken.
        cause = getattr(error, "strerror", None) or str(error) or "the server closed the connection"
        self._trouble = cause.removeprefix(f"{self._name}: ")
        what = f"the connection to {self._name} broke" if broke else f"cannot send to {self._name}"
        refused = isinstance(error, InputError) and not isinstance(error, UnreachableError)
        if refused and not self._delivery.sent:
            raise OutputError(f"{what}: {self._trouble}") from None
        if not self._reconnect:
            raise OutputError(f"{what}: {self._trouble}; --reconnect would keep trying") from None
        self._retry_at = time.monotonic() + self._backoff.failed(f"{what}: {self._trouble}")

    def _hang_up(self) -> None:
        link, self._link = self._link, None
        self._video, self._written, self._delivery.connected = Video.AWAITING_KEY, 0, False
        if link is not None:
            link[1].close()
