"""For programs that do their own receiving: push packets or NAL units in, get pictures out."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral, Real

from pyconceal.codecs import CODEC_NAMES
from pyconceal.codecs.h26x.annexb import join_annex_b
from pyconceal.errors import ConcealError, InputError
from pyconceal.jobs.options import parse_options
from pyconceal.methods.protocol import Method
from pyconceal.model.picture import Picture
from pyconceal.model.stream import AccessUnit, Nal, StreamInfo, Survey
from pyconceal.pipeline.concealer import Concealer
from pyconceal.pipeline.settings import Settings
from pyconceal.sources.annexb import PREFIX, split_units
from pyconceal.sources.base import lent_sets
from pyconceal.sources.limits import MAX_UNDECIDED
from pyconceal.sources.options import DEFAULT_LATENCY
from pyconceal.sources.recognise import byte_stream_codec
from pyconceal.sources.rtp.sdp import Description
from pyconceal.sources.rtp.selector import StreamSelector
from pyconceal.sources.rtp.signalling import Signalling
from pyconceal.sources.rtp.table import StreamTable

_NAME = "the received stream"


class Receiver:
    """Decodes and conceals one H.264 or H.265 stream on the caller's thread.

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
        options, settings = parse_options(method=method, sdp=sdp, latency=latency)
        if isinstance(sdp, str) and ("\n" in sdp or sdp.startswith("a=")):
            description: Description | None = Description.parse(sdp.encode())
        else:
            description = None if sdp is None else Description.read(sdp)
        self._stated = description.stream_info() if description else None
        self._undecided: list[AccessUnit] = []
        """Pushed units that wait until they show their codec."""
        self._settings = Settings(method=settings.load_method(live=True) or method)
        self._selector = StreamSelector(
            _NAME, StreamTable(Signalling(description)), Survey(), options.latency, None
        )
        self._concealer: Concealer | None = None
        self._finished = False

    def push_rtp(self, packet: bytes, *, arrival: float | None = None) -> list[Picture]:
        """Take a datagram as it came: in any order, and with RTCP or audio among them.

        `arrival` is in seconds on any steady clock, and is `time.monotonic()` by default.
        """
        self._check_open()
        arrival = _seconds("arrival", arrival)
        self._selector.push((arrival, b"", _bytes("packet", packet), False))
        return self.poll(now=arrival)

    def poll(self, *, now: float | None = None) -> list[Picture]:
        """Give up on packets that are overdue. Call it while none arrive."""
        self._check_open()
        now = _seconds("now", now)
        if self._selector.session:
            self._selector.session.expire(now)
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
        data = _bytes("data", data)
        if timestamp is not None and not isinstance(timestamp, Integral):
            raise ConcealError(f"timestamp must be a whole number at 90 kHz, not {timestamp!r}")
        if data.startswith((PREFIX, b"\0" + PREFIX)):
            nals = split_units(data)
        else:
            nals = (Nal(data),) if data else ()
        if after_loss and nals:
            nals = (replace(nals[0], after_loss=True), *nals[1:])
        units = [AccessUnit(nals, timestamp, complete=end_of_picture)]
        if self._concealer is None:
            self._undecided = units = self._undecided[-MAX_UNDECIDED:] + units
            heads = [nal.data[:8].ljust(4, b"\xff") for unit in units for nal in unit.nals]
            codec = byte_stream_codec(join_annex_b(heads))
            if codec not in CODEC_NAMES:
                return []
            self._start(codec, tells_loss=False)
        return self._conceal(units)

    def flush(self) -> list[Picture]:
        """End the stream, and return the pictures still held."""
        if self._finished:
            return []
        self._finished = True
        self._selector.flush()
        pictures = self._drain()
        return pictures + self._concealer.flush() if self._concealer else pictures

    def _check_open(self) -> None:
        if self._finished:
            raise ConcealError("the receiver has been flushed; make a new one for a new stream")

    def _drain(self) -> list[Picture]:
        session = self._selector.session
        if self._selector.replaced and not self._finished:
            cause = self._selector.listing.survey.breakage
            raise InputError(f"{_NAME}: {cause}; make a new receiver")
        if session is None:
            return []
        if session.content.codec is None:
            title = session.content.title
            raise InputError(f"{_NAME}: this is {title}; give its udp:// address to pictures()")
        if self._concealer is None:
            self._start(session.content.codec.name, tells_loss=True)
        units = [item for item in session.items if isinstance(item, AccessUnit)]
        session.items.clear()
        return self._conceal(units)

    def _start(self, codec: str, *, tells_loss: bool) -> None:
        info = StreamInfo(_NAME, "pushed", live=True, tells_loss=tells_loss, codec=codec)
        sets = lent_sets(self._stated, info) if self._stated else ()
        self._concealer = Concealer(replace(info, parameter_sets=sets), self._settings)
        self._undecided = []

    def _conceal(self, units: Iterable[AccessUnit]) -> list[Picture]:
        assert self._concealer is not None
        return [picture for unit in units for picture in self._concealer.push(unit)]


def _bytes(name: str, value: bytes) -> bytes:
    try:
        return value if isinstance(value, bytes) else memoryview(value).tobytes()
    except TypeError:
        raise ConcealError(f"{name} must be bytes, not {type(value).__name__}") from None


def _seconds(name: str, value: object) -> float:
    if value is None:
        return time.monotonic()
    if not isinstance(value, Real) or not math.isfinite(value):
        raise ConcealError(f"{name} must be a number of seconds, not {value!r}")
    return float(value)
