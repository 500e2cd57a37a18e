"""One damage of one clip, concealed by several methods and measured."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from io import BytesIO
from statistics import fmean

import av

from pyconceal.lab import files, metrics
from pyconceal.lab.channel import Channel, Delivery, Transmission
from pyconceal.lab.clips import Clip, Image, image_of
from pyconceal.lab.results import ERROR_FREE, REFERENCE, Score
from pyconceal.lab.sectors import spoil_sectors
from pyconceal.lab.stream import LENIENT, Track, Unit, stock_decode
from pyconceal.methods.protocol import Method
from pyconceal.model.picture import Picture
from pyconceal.model.stream import AccessUnit
from pyconceal.pipeline import Concealer, Settings
from pyconceal.sources import open_source

Shown = Iterator[tuple[int, Image]]
"""Pictures, each with its time in frame periods."""


@dataclass(frozen=True)
class Trial:
    """All that a worker needs, but for the clip's file."""

    name: str
    clip: Clip
    track: Track
    units: Sequence[Unit]
    channel: Channel | None
    """None measures the undamaged encoding."""
    seed: int
    methods: Sequence[str | Method]
    vmaf: bool
    as_it_is: bool = False
    """The units are the clip's own, so their decoding is the truth."""

    @property
    def suffix(self) -> str:
        """Lost packets reach the methods as a capture, and other damage as a file."""
        return ".pcap" if self.channel and self.channel.lose == "packets" else ".mp4"

    def deliveries(self) -> list[Delivery]:
        return list(map(Transmission(self.channel or Channel(), self.seed).send, self.units))

    def damaged_file(self) -> bytes:
        transmission, file = Transmission(self.channel or Channel(), self.seed), BytesIO()
        files.write(file, map(transmission.send, self.units), files.FORMS[self.suffix], self.track)
        if transmission.channel.lose == "sectors":
            spoil_sectors(file, files.FORMS[self.suffix], transmission, self.seed)
        return file.getvalue()

    def run(self) -> list[Score]:
        stock = by_ffmpeg(self.deliveries())
        if self.channel is None:
            return [self._score(ERROR_FREE, stock)]
        data = self.damaged_file()
        if self.channel.lose == "sectors":
            stock = _file_by_ffmpeg(data, self.track)
        scores = [self._score(REFERENCE, stock)]
        for method in self.methods:
            name = method if isinstance(method, str) else method.name
            scores.append(self._score(name, by_method(data, method, self.track)))
        return scores

    def _score(self, method: str, shown: Shown) -> Score:
        size, watch = (self.track.width, self.track.height), _Stopwatch()
        vmaf = metrics.Vmaf(*size) if self.vmaf and metrics.Vmaf.can_measure(*size) else None
        psnrs, ssims = [], []
        truths = map(image_of, stock_decode(self.units)) if self.as_it_is else self.clip.images()
        for truth, image in metrics.aligned(truths, watch.timing(shown)):
            pairs = list(zip(metrics.planes(truth), metrics.planes(image), strict=True))
            psnrs.append([metrics.psnr(*pair) for pair in pairs])
            ssims.append(metrics.ssim(*pairs[0]))
            if vmaf:
                vmaf.add(truth, image)
        luma, blue, red = zip(*psnrs, strict=True)
        return Score(
            clip=self.name,
            loss=self.channel.loss.rate if self.channel else 0.0,
            seed=self.seed,
            method=method,
            psnr_y=fmean(luma),
            psnr_u=fmean(blue),
            psnr_v=fmean(red),
            ssim=fmean(ssims),
            vmaf=vmaf.finish() if vmaf else None,
            ms_per_frame=1000 * watch.seconds / len(luma),
            frames=tuple(round(value, 3) for value in luma),
        )


def by_ffmpeg(deliveries: Iterable[Delivery]) -> Shown:
    for frame in stock_decode(delivery.unit for delivery in deliveries):
        if frame.pts is not None:
            yield frame.pts, image_of(frame)


def _file_by_ffmpeg(data: bytes, track: Track) -> Shown:
    with av.open(BytesIO(data), "r") as container:
        video = container.streams.video[0]
        video.codec_context.thread_count, video.codec_context.options = 1, dict(LENIENT)
        for packet in container.demux(video):
            with suppress(av.FFmpegError):
                for frame in video.decode(packet):
                    if frame.pts is not None:
                        yield round(frame.time * track.frame_rate), image_of(frame)


def by_method(data: bytes, method: str | Method | None, track: Track) -> Shown:
    """A damaged file through the same reader and pipeline as `pyconceal conceal`, on one thread."""
    origin = None
    for picture in _concealed(data, method):
        origin = picture.time if origin is None else origin
        yield round((picture.time - origin) * track.frame_rate), image_of(picture.frame)


def _concealed(data: bytes, method: str | Method | None) -> Iterator[Picture]:
    with closing(open_source(BytesIO(data))) as source:
        concealer = Concealer(source.info, Settings(method=method, jobs=1))
        for item in source:
            if isinstance(item, AccessUnit):
                yield from concealer.push(item)
        yield from concealer.flush()


class _Stopwatch:
    """Processor time, which other work on the machine does not inflate as it does the clock's."""

    seconds = 0.0

    def timing(self, shown: Shown) -> Shown:
        while True:
            start = time.thread_time()
            item = next(shown, None)
            self.seconds += time.thread_time() - start
            if item is None:
                return
            yield item
