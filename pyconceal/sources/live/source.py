"""A live source. It opens at once; `info` waits for the first packets."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from pyconceal.model.stream import AccessUnit, SidePacket, StreamInfo
from pyconceal.sources.live.inbox import Feed, Inbox
from pyconceal.sources.live.sockets import POLL
from pyconceal.sources.options import SourceOptions
from pyconceal.sources.rtp.audio import AudioFormat
from pyconceal.sources.rtp.census import Census
from pyconceal.sources.rtp.follower import Follower
from pyconceal.sources.rtp.session import Session
from pyconceal.sources.rtp.signalling import Signalling
from pyconceal.sources.rtp.source import PacketSource, counts_packets, stated_sets, transport_of

_AUDIO_WAIT = 0.1  # seconds for the audio to show itself beside the video


class LiveSource(PacketSource):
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
        self._borrowed: tuple[bytes, ...] = ()
        latency = 0.0 if reliable else options.latency  # TCP never reorders
        self._follower = Follower(name, Census(signalling), self.survey, latency, options.stream)
        self._inbox = Inbox(feed, self.survey, can_wait=reliable)
        self.resources.callback(self._inbox.close)

    if not TYPE_CHECKING:  # to its users it is the attribute that every source has
        info = cached_property(lambda self: self._await_video())

    def _await_video(self) -> StreamInfo:
        follower, until = self._follower, float("inf")
        while time.monotonic() < until and self._step(min(POLL, until - time.monotonic())):
            if follower.session:
                if (self._described and not self._audio) or follower.session.carries_ts:
                    break
                until = min(until, time.monotonic() + _AUDIO_WAIT)
        if follower.session is None:
            follower.flush()
        if (session := follower.session) is None:
            raise follower.nothing_came()
        info = StreamInfo(
            self._name,
            f"live {transport_of(session)}",
            live=True,
            tells_loss=counts_packets(session.video),
            parameter_sets=self._borrowed + stated_sets(follower.listing.identities[session.video]),
        )
        if not session.carries_ts and (audio := follower.carry(self._audio)):
            info = replace(info, side_streams=(audio.stream,))
        return self._begin(session, info, None)

    def _step(self, timeout: float) -> bool:
        """Take one datagram, or let time pass. False at the end of the stream."""
        session = self._follower.session
        if session and (deadline := session.deadline) is not None:
            timeout = min(timeout, deadline - time.monotonic())
        try:
            datagram = self._inbox.get(timeout)
        except EOFError:
            return False
        if datagram:
            self._follower.push(datagram)
        if session:
            # With datagrams still queued, the present is when they arrived.
            session.expire(datagram[0] if datagram else time.monotonic())
        return True

    def _pump(self, session: Session) -> Iterator[None]:
        yield
        while self._step(POLL):
            if session.items or session.chunks:
                yield
        self._follower.flush()
        yield

    def _items(self) -> Iterator[AccessUnit | SidePacket]:
        if self.info.live:  # which has waited for the video
            yield from super()._items()

    def borrow(self, like: StreamInfo) -> None:
        self._borrowed = like.parameter_sets

    def stop(self) -> None:
        self._inbox.stopping = True
