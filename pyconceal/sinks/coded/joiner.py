"""The choice, picture by picture, between copying and encoding."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable
from functools import partial

from pyconceal.codecs import find_codec
from pyconceal.codecs.interface.output import Demands, Effort
from pyconceal.model.picture import Picture
from pyconceal.model.stream import SidePacket, StreamInfo
from pyconceal.sinks.coded.background import Background
from pyconceal.sinks.coded.chain import Chain, start_chain
from pyconceal.sinks.coded.clock import VideoClock
from pyconceal.sinks.coded.copier import Copier
from pyconceal.sinks.coded.cuts import Cuts
from pyconceal.sinks.coded.encoder import Encoder
from pyconceal.sinks.coded.encoding import Encoding
from pyconceal.sinks.coded.stills import StillMaker
from pyconceal.sinks.coded.writer import Writer
from pyconceal.sinks.container.programme import Outlet, Programme, Sample
from pyconceal.sinks.omissions import Omissions

log = logging.getLogger(__name__)

MOST_WAITING_BYTES = 12 << 20
"""Of what waits for the encoder: four pictures of 1080p, or hundreds that are copied."""
MOST_WAITING_LIVE = 3
"""Pictures, each of which is delay."""
USUAL_BIT_RATE = 2_000_000
"""For an encoder that is opened only to learn its parameter sets."""
RARE_SHARE = 0.05
"""While fewer pictures than this are encoded, speed is bought with bits."""
OVERHEAD = 500
"""Bytes that any waiting item takes."""


class Joiner:
    """Copies up to each loss, encodes from there, and copies again from a clean I picture."""

    def __init__(
        self,
        open_outlet: Callable[[Programme], Outlet],
        info: StreamInfo,
        encoding: Encoding,
        first: Picture,
        omissions: Omissions,
    ) -> None:
        self._encoding, self._omissions, self._first = encoding, omissions, first.format
        self._codec = codec = find_codec(encoding.codec or info.codec)
        self._clock = VideoClock(first)
        self._copier = Copier(codec, self._clock, encoding.bare)
        self._cuts = Cuts(encoding.segment) if encoding.segment else None
        self._chain: Chain | None = None
        self._thins = encoding.relayed and info.live
        """A lower frame rate is better than falling behind."""
        self._encoding_run = False
        """The latest picture went to the encoder."""
        self.copied = self.encoded = 0

        joined = encoding.copies(info.codec)
        self._effort = effort = encoding.effort(info)
        sets = self._copier.parameter_sets(first) if joined else ()
        demands = Demands(encoding.rate_factor(effort), effort, joined, codec.name != info.codec)
        self._recipe = codec.output.recipe(demands, sets)
        self.restart(info.codec)
        bit_rate = USUAL_BIT_RATE if encoding.follows_rate else None
        own = Encoder(codec, self._recipe, first.format, effort, bit_rate).parameter_sets
        header = codec.output.in_order((*(sets if self._copies else ()), *own))
        outlet = open_outlet(Programme(info, codec, self._clock.ticks, header, omissions))
        self._writer = Writer(outlet, codec, self._recipe, self._clock)
        self._still_bytes = first.format.width * first.format.height * 3 // 2
        self._still_bytes *= 2 if first.format.pixel_format.endswith("le") else 1
        live_bytes = MOST_WAITING_LIVE * self._still_bytes
        self._background = Background(live_bytes if info.live else MOST_WAITING_BYTES)

    def restart(self, codec: str) -> None:
        """The pictures from here on are of another stream, in this codec."""
        self._end_chain()
        self._furthest = 0 if self.copied or self.encoded else None
        same_codec, follows_rate = codec == self._codec.name, self._encoding.follows_rate
        if not same_codec:
            self._omissions.note(f"{find_codec(codec).title} was converted to {self._codec.title}")
        self._copies = self._recipe.can_join and self._encoding.copies(codec) and same_codec
        self._stills = StillMaker(
            find_codec(codec), self._clock, follows_rate=follows_rate, same_codec=same_codec
        )

    def write_picture(self, picture: Picture) -> None:
        form = picture.format
        if form.width != self._first.width or form.height != self._first.height:
            self._omissions.note("the picture size changes in mid-stream, in the output as well")
        self._stills.watch(picture)
        self._clock.expect(self._clock.times(picture)[0])
        if self._cuts and self._cuts.falls_before(picture):
            self._end_chain()
            self._background.submit(self._writer.cut, 0)
        if self._chain is not None and not self._chain.takes(picture):
            self._end_chain()
        if self._chain is None and self._copies:
            self._chain = start_chain(picture, self._copier, self._furthest)
        self._furthest = max(
            self._furthest or 0, picture._coding.position if picture._coding else 0
        )
        if self._chain is None:
            self._encode(picture)
            return
        self._copy(self._chain.add(picture))
        if self._chain.broken:
            self._end_chain()

    def write_side(self, item: SidePacket) -> None:
        self._pass_on(item)

    def finish(self) -> None:
        self._end_chain()
        self._background.wait()
        self._writer.end_run()
        self._writer.outlet.finish()

    def close(self) -> None:
        if self._background.abandon():
            self._writer.outlet.close()

    def _copy(self, samples: Iterable[Sample]) -> None:
        for sample in samples:
            if self._encoding_run:
                log.info("copying again from picture %d", self.copied + self.encoded)
                self._encoding_run = False
                self._background.submit(self._writer.end_run, 0)
            self._pass_on(sample)
            self.copied += 1

    def _pass_on(self, item: Sample | SidePacket) -> None:
        if self._background.idle:
            self._writer.write(item)
        else:
            size = sum(map(len, item.nals)) if isinstance(item, Sample) else item.packet.size
            self._background.submit(partial(self._writer.write, item), size + OVERHEAD)

    def _encode(self, picture: Picture) -> None:
        if not self._encoding_run:
            log.info("encoding from picture %d", picture.index)
            self._encoding_run = True
        if self._thins and self._writer.swamped and self._background.full and picture.kind != "I":
            self._omissions.note("the encoder could not keep up, so it left pictures out")
            self._background.submit(self._clock.forget, 0)
            return
        name = picture.format.pixel_format
        if (used := self._recipe.pixel_format(name)) != name.replace("gbrp", "yuv444p"):
            encoder = self._codec.output.encoder.removeprefix("lib")
            self._omissions.note(f"{encoder} encoded the {name} pictures as {used}")
        still = self._stills.still(picture)
        rare = self._effort is Effort.PATCH and self.encoded < RARE_SHARE * self.copied
        task = partial(self._writer.encode, still, Effort.RARE_PATCH if rare else self._effort)
        self._background.submit(task, self._still_bytes)
        self.encoded += 1

    def _end_chain(self) -> None:
        chain, self._chain = self._chain, None
        if chain is not None:
            self._copy(chain.drain())
            for picture in chain.held:
                self._encode(picture)
