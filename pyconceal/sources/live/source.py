"""A live source. It opens at once; `info` waits for the first packets."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from pyconceal.model.stream import AccessUnit, SidePacket, StreamInfo
from pyconceal.sources.base import lent_sets
from pyconceal.sources.live.inbox import Feed, Inbox, Stopping
from pyconceal.sources.live.sockets import POLL
from pyconceal.sources.options import SourceOptions
from pyconceal.sources.rtp.audio_format import AudioFormat
from pyconceal.sources.rtp.selector import StreamSelector
from pyconceal.sources.rtp.session import Session
from pyconceal.sources.rtp.signalling import Signalling
from pyconceal.sources.rtp.source import PacketSource, counts_packets, stated_sets, transport_of
from pyconceal.sources.rtp.table import StreamTable

_AUDIO_WAIT = 0.1  # seconds for the audio to show itself beside the video


class LiveSource(PacketSource):
    """Video and audio from sockets, as they arrive."""

    listens = True

    def __init__(
        self,
        name: str,
        feed: Feed,
        signalling: Signalling,
        audio: AudioFormat | None,
        options: SourceOptions,
        *,
        reliable: bool = False,
    ) -> None:
        super().__init__()
        self._name, self._audio, self._described = name, audio, bool(signalling.given)
        self._like: StreamInfo | None = None
        latency = 0.0 if reliable else options.latency  # TCP never reorders
        self._selector = StreamSelector(
            name, StreamTable(signalling), self.survey, latency, options.stream
        )
        self._inbox = Inbox(feed, self.survey, can_wait=reliable)
        self._finishing = False
        """It was stopped, and reads on only to the end of the picture under way."""
        self.resources.callback(self._inbox.close)

    if not TYPE_CHECKING:  # to its users it is the attribute that every source has
        info = cached_property(lambda self: self._await_video())

    def _await_video(self) -> StreamInfo:
        selector, until = self._selector, float("inf")
        while time.monotonic() < until and self._step(min(POLL, until - time.monotonic())):
            if selector.session:
                if (self._described and not self._audio) or selector.session.is_multiplex:
                    break
                until = min(until, time.monotonic() + _AUDIO_WAIT)
        if selector.session is None:
            selector.flush()
        if (session := selector.session) is None:
            raise selector.nothing_came()
        info = StreamInfo(
            self._name,
            f"live {transport_of(session)}",
            live=True,
            tells_loss=counts_packets(session.video),
            parameter_sets=stated_sets(selector.listing.identities[session.video]),
        )
        if not session.is_multiplex and (audio := selector.carry(self._audio)):
            info = replace(info, side_streams=(audio.stream,))
        info = self._begin(session, info, None)
        lent = lent_sets(self._like, info) if self._like else ()
        return replace(info, parameter_sets=lent + info.parameter_sets)

    def _step(self, timeout: float) -> bool:
        """Take one datagram, or let time pass. False at the end of the stream."""
        session = self._selector.session
        if self._finishing and not (session and session.within_picture):
            return False
        if session and (deadline := session.deadline) is not None:
            timeout = min(timeout, deadline - time.monotonic())
        try:
            datagram = self._inbox.get(timeout)
        except Stopping:
            self._finishing = True
            return True
        except EOFError:
            return False
        if datagram:
            self._selector.push(datagram)
        # With datagrams still queued, the present is when they arrived.
        self.survey.arrival = now = datagram[0] if datagram else time.monotonic()
        if session:
            session.expire(now)
        return not self._selector.replaced

    def _pump(self, session: Session) -> Iterator[None]:
        yield
        while self._step(POLL):
            if session.items or session.chunks:
                yield
        self._selector.flush()
        yield

    def _items(self) -> Iterator[AccessUnit | SidePacket]:
        if self.info.live:  # which has waited for the video
            yield from super()._items()

    def borrow(self, like: StreamInfo) -> None:
        self._like = like

    def stop(self) -> None:
        self._inbox.stopping = True
