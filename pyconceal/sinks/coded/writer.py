"""Joining copied samples and the encoder's into one stream."""

from __future__ import annotations

import logging
import time

from pyconceal.codecs.interface import Codec
from pyconceal.codecs.interface.output import Effort, Recipe
from pyconceal.model.stream import SidePacket
from pyconceal.sinks.coded.clock import VideoClock
from pyconceal.sinks.coded.encoder import Encoder, Still
from pyconceal.sinks.container.programme import Outlet, Sample

log = logging.getLogger(__name__)

BUSIEST = 0.8
"""The share of real time that a live encoder may take before its effort is lowered."""
SMOOTHING = 0.125
"""The weight of the latest picture in that share."""
RESPITE = 30
"""Seconds after which the usual effort is tried again."""
RATE_TOLERANCE = 1.3
"""The factor by which the input's bit rate may move before the encoder follows it."""


class Writer:
    """Opens an encoder for each run of stills, and gives the outlet all samples in their order."""

    def __init__(self, outlet: Outlet, codec: Codec, recipe: Recipe, clock: VideoClock) -> None:
        self.outlet = outlet
        self._codec, self._recipe, self._clock = codec, recipe, clock
        self._encoder: Encoder | None = None
        self._load = 0.0
        self._hurried_until = 0.0

    @property
    def swamped(self) -> bool:
        """The encoder is too slow for real time even at its least effort."""
        return self._load > BUSIEST

    def write(self, item: Sample | SidePacket) -> None:
        if isinstance(item, Sample):
            item.dts = self._clock.next_decoding_time(item.reorder_depth)
        self.outlet.write(item)

    def encode(self, still: Still, effort: Effort) -> None:
        start = time.monotonic()
        effort = Effort.LEAST if start < self._hurried_until else effort
        if self._encoder is None or not self._suits(self._encoder, still, effort):
            self.end_run()
            log.debug("encoding from tick %d, at effort %s", still.pts, effort.name)
            self._encoder = Encoder(self._codec, self._recipe, still.format, effort, still.bit_rate)
        samples = list(self._encoder.encode(still))
        if effort <= Effort.REAL_TIME:
            self._weigh((time.monotonic() - start) * float(still.format.frame_rate), effort)
        for sample in samples:
            self.write(sample)

    def end_run(self) -> None:
        """Must come before a copied sample."""
        encoder, self._encoder = self._encoder, None
        for sample in encoder.flush() if encoder else ():
            self.write(sample)

    def cut(self) -> None:
        self.end_run()
        self.outlet.cut()

    def _suits(self, encoder: Encoder, still: Still, effort: Effort) -> bool:
        # After an overload, the usual effort can wait for a key picture.
        can_wait = encoder.effort is Effort.LEAST
        if (effort is not encoder.effort and not can_wait) or not encoder.accepts(still):
            return False
        ratio = (still.bit_rate or 1) / (encoder.bit_rate or 1)
        if not still.key:  # a new encoder would cost an IDR picture
            return encoder.count < 2 * still.format.frame_rate or 1 / 2 < ratio < 2
        return effort is encoder.effort and 1 / RATE_TOLERANCE < ratio < RATE_TOLERANCE

    def _weigh(self, load: float, effort: Effort) -> None:
        self._load += SMOOTHING * (min(load, 2) - self._load)  # one stall is no overload
        if self._load > BUSIEST:
            self._hurried_until = time.monotonic() + RESPITE
            if effort is Effort.REAL_TIME:
                log.info("the encoder cannot keep up, so its effort is lowered")
                self._load = BUSIEST / 2
