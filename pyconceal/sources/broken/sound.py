"""Audio among the video of an MP4's media data, where no index says which bytes it is."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

import av

from pyconceal.model.stream import SidePacket, SideStream
from pyconceal.sources.audio.aac import AacFinder
from pyconceal.sources.audio.pcm import PcmFormat, is_random
from pyconceal.sources.demuxers import described

_INTERLEAVED_FRAMES = 4  # for each track: in a shorter run, equal tracks take turns frame by frame
_PCM_PACKET = 4096  # samples

Frame = tuple[bytes, Fraction]
"""With its length in seconds."""


def can_be_found(side: SideStream) -> bool:
    return side.sample_rate > 0 and (side.codec == "aac" or PcmFormat.knows(side.codec))


class SoundFinder:
    """Tells which track each stretch between the video's units is of, and splits it into frames.

    Tracks of the same format cannot be told apart by content, so they get equal shares.
    """

    def __init__(self, tracks: Iterable[SideStream]) -> None:
        self.seconds: dict[int, Fraction] = {}
        """How much has been found of each track."""
        self._aac: dict[bytes, tuple[AacFinder, list[int]]] = {}
        self._pcm: tuple[PcmFormat, list[int]] | None = None
        for track in filter(can_be_found, map(described, tracks)):
            if track.codec == "aac":
                finder = AacFinder(track.extradata, track.channels)
                self._aac.setdefault(track.extradata, (finder, []))[1].append(track.index)
            else:
                form = PcmFormat(track.codec, track.sample_rate, track.channels or 1)
                self._pcm = self._pcm or (form, [])
                if form != self._pcm[0]:
                    continue
                self._pcm[1].append(track.index)
            self.seconds[track.index] = Fraction(0)

    def warm_up(self, stretches: Iterable[bytes]) -> None:
        """Learn from some stretches what the camera puts around its frames, counting nothing."""
        for data in stretches:
            list(self.split(data))
        self.seconds = dict.fromkeys(self.seconds, Fraction(0))

    def split(self, data: bytes) -> Iterator[tuple[int, Frame]]:
        """The frames in one stretch, each with its track's index."""
        at = 0
        while self._aac and at < len(data):
            runs = [
                (*finder.run(data, at), finder, tracks) for finder, tracks in self._aac.values()
            ]
            frames, end, finder, tracks = max(runs, key=lambda run: run[1])
            if not frames and self._pcm is None:
                runs = [
                    (*each.search(data, at), each, tracks) for each, tracks in self._aac.values()
                ]
                frames, end, finder, tracks = max(runs, key=lambda run: len(run[0]))
            if not frames:
                break
            yield from self._share([(frame, finder.frame_seconds) for frame in frames], tracks)
            at = end
        if self._pcm and at < len(data):
            yield from self._samples(data[at:], *self._pcm)

    def _samples(
        self, data: bytes, form: PcmFormat, tracks: list[int]
    ) -> Iterator[tuple[int, Frame]]:
        if is_random(data, form):  # what is left of a damaged picture
            return
        data = data[: len(data) - len(data) % form.block]
        share = len(data) // form.block // len(tracks) * form.block
        for number, track in enumerate(tracks):
            own, step = data[number * share : (number + 1) * share], _PCM_PACKET * form.block
            pieces = [own[at : at + step] for at in range(0, len(own), step)]
            yield from self._share([(p, Fraction(len(p), form.byte_rate)) for p in pieces], [track])

    def _share(self, frames: Sequence[Frame], tracks: list[int]) -> Iterator[tuple[int, Frame]]:
        in_turns = len(frames) <= _INTERLEAVED_FRAMES * len(tracks)
        for number, frame in enumerate(frames):
            track = tracks[number * len(tracks) // len(frames)]
            track = min(tracks, key=self.seconds.__getitem__) if in_turns else track
            self.seconds[track] += frame[1]
            yield track, frame


def side_packet(side: SideStream, frame: Frame, start: Fraction) -> SidePacket:
    """`start` is in seconds."""
    packet = av.Packet(frame[0])
    packet.pts = packet.dts = round(start / side.time_base)
    packet.duration, packet.time_base = round(frame[1] / side.time_base), side.time_base
    packet.is_keyframe = True
    return SidePacket(side, packet)
