"""For programs that do their own receiving: push packets or NAL units in, get pictures out."""

from __future__ import annotations

import os
import time
from collections.abc import Iterable
from dataclasses import replace

from pyconceal.errors import ConcealError, InputError
from pyconceal.methods.protocol import Method
from pyconceal.model.picture import Picture
from pyconceal.model.stream import AccessUnit, Nal, StreamInfo, Survey
from pyconceal.pipeline.concealer import Concealer
from pyconceal.pipeline.settings import Settings
from pyconceal.sources.annexb import PREFIX
from pyconceal.sources.lengths import split_sample
from pyconceal.sources.options import DEFAULT_LATENCY, SourceOptions
from pyconceal.sources.rtp.census import Census
from pyconceal.sources.rtp.follower import Follower
from pyconceal.sources.rtp.sdp import Description
from pyconceal.sources.rtp.signalling import Signalling

_NAME = "the received stream"


class Receiver:
    """Decodes and conceals one H.264 stream on the caller's thread.

    Each call returns the pictures that it has made ready, in display order; often none.

    Args:
        method: A method's name, or a method. The default is `live`, which adds no delay.
        sdp: A session description, as a path or as its text, for its parameter sets.
        latency: Seconds for which a missing RTP packet is awaited.
    """

    def __init__(
        self,
        *,
        method: str | Method | None = None,
        sdp: str | os.PathLike[str] | None = None,
        latency: float = DEFAULT_LATENCY,
    ) -> None:
        if isinstance(sdp, str) and ("\n" in sdp or sdp.startswith("a=")):
            description: Description | None = Description.parse(sdp.encode())
        else:
            description = None if sdp is None else Description.read(sdp)
        sets = description.parameter_sets if description else ()
        self._info = StreamInfo(_NAME, "pushed", live=True, parameter_sets=sets)
        self._settings = Settings(method=Settings(method=method).load_method(live=True) or method)
        latency = SourceOptions(latency=latency).latency
        self._follower = Follower(_NAME, Census(Signalling(description)), Survey(), latency, None)
        self._concealer: Concealer | None = None
        self._finished = False

    def push_rtp(self, packet: bytes, *, arrival: float | None = None) -> list[Picture]:
        """Take a datagram as it came: in any order, and with RTCP or audio among them.

        `arrival` is in seconds on any steady clock, and is `time.monotonic()` by default.
        """
        self._check_open()
        arrival = time.monotonic() if arrival is None else arrival
        self._follower.push((arrival, b"", bytes(packet), False))
        return self.poll(now=arrival)

    def poll(self, *, now: float | None = None) -> list[Picture]:
        """Give up on packets that are overdue. Call it while none arrive."""
        self._check_open()
        if self._follower.session:
            self._follower.session.expire(time.monotonic() if now is None else now)
        return self._drain()

    def push_nal(
        self,
        data: bytes,
        *,
        timestamp: int | None = None,
        end_of_picture: bool = False,
        after_loss: bool = False,
    ) -> list[Picture]:
        """Take one NAL unit, or whole units with start codes, in decoding order.

        Args:
            timestamp: The picture's time at 90 kHz, not wrapped. It helps to find lost pictures.
            end_of_picture: Lets the picture out at once, and not when the next one starts.
            after_loss: Something is known to be missing before this.
        """
        self._check_open()
        data = bytes(data)
        if data.startswith((PREFIX, b"\0" + PREFIX)):
            nals = split_sample(data, None)
        else:
            nals = (Nal(data),) if data else ()
        if after_loss and nals:
            nals = (replace(nals[0], after_loss=True), *nals[1:])
        return self._conceal([AccessUnit(nals, timestamp, complete=end_of_picture)], False)

    def flush(self) -> list[Picture]:
        """End the stream, and return the pictures still held."""
        if self._finished:
            return []
        self._finished = True
        self._follower.flush()
        pictures = self._drain()
        return pictures + self._concealer.flush() if self._concealer else pictures

    def _check_open(self) -> None:
        if self._finished:
            raise ConcealError("the receiver has been flushed; make a new one for a new stream")

    def _drain(self) -> list[Picture]:
        session = self._follower.session
        if session is None:
            return []
        if session.carries_ts:
            raise InputError(f"{_NAME}: this is MPEG-TS; give its udp:// address to pictures()")
        units = [item for item in session.items if isinstance(item, AccessUnit)]
        session.items.clear()
        return self._conceal(units, True)

    def _conceal(self, units: Iterable[AccessUnit], tells_loss: bool) -> list[Picture]:
        if self._concealer is None:
            self._concealer = Concealer(replace(self._info, tells_loss=tells_loss), self._settings)
        return [picture for unit in units for picture in self._concealer.push(unit)]
