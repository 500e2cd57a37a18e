"""What the tracks of a program stream or a recorder's file are, from their first pieces."""

from __future__ import annotations

import statistics
from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise

from pyconceal.codecs import CODEC_NAMES
from pyconceal.model.stream import SideStream
from pyconceal.sources.audio.framed import describe_frames, frame_form
from pyconceal.sources.audio.pcm import TELEPHONE_RATE, PcmFormat, smoothest
from pyconceal.sources.elementary.pieces import (
    AUDIO_TRACKS,
    VIDEO_TRACKS,
    Declared,
    Piece,
    Wholeness,
)
from pyconceal.sources.elementary.program_stream import STREAM_MAP, ProgramStreamDemuxer
from pyconceal.sources.limits import MIB
from pyconceal.sources.recognise import byte_stream_codec
from pyconceal.sources.ts.timeline import CLOCK, difference

_SAMPLE_PIECES = 128
_VIDEO_HEAD = 512  # bytes kept of each piece, in which its headers are
_RATES = (8000, 16000, 32000, 44100, 48000)
_G711 = ("pcm_alaw", "pcm_mulaw")
_TOLERANCE = 0.15  # of a byte rate that jittery timestamps give
_PATIENCE = 4 * MIB


@dataclass(slots=True)
class TrackSample:
    """The start of one track, and how much of it has been seen."""

    pieces: list[Piece] = field(default_factory=list)
    declared: Declared = field(default_factory=lambda: Declared(""))
    count: int = 0
    size: int = 0
    span: int = 0
    """Ticks from its first timestamp to its last."""
    _last: int | None = None

    def add(self, piece: Piece) -> None:
        self.count, self.size = self.count + 1, self.size + len(piece.payload)
        self.declared = piece.declared or self.declared
        if piece.pts is not None:
            step = 0 if self._last is None else difference(piece.pts, self._last)
            self.span, self._last = self.span + step * (abs(step) < 10 * CLOCK), piece.pts
        if len(self.pieces) < _SAMPLE_PIECES:
            if piece.track in VIDEO_TRACKS:
                self.pieces.append(piece._replace(payload=piece.payload[:_VIDEO_HEAD]))
            elif piece.wholeness is Wholeness.WHOLE:
                self.pieces.append(piece)

    @property
    def video_codec(self) -> str | None:
        data = b"".join(piece.payload for piece in self.pieces)
        return byte_stream_codec(data) or self.declared.codec or None

    def audio(self, index: int) -> SideStream | PcmFormat | None:
        """A stream of frames, a format of bare samples, or None if it cannot be carried."""
        payloads = [piece.payload for piece in self.pieces]
        starts = [number for number, payload in enumerate(payloads) if frame_form(payload)]
        # Silence in G.711 looks like the start of a frame, so frames must also decode.
        for number in starts[:2]:
            if side := describe_frames(b"".join(payloads[number:]), index, Fraction(1, CLOCK)):
                return side
        candidates = self._pcm_candidates()
        if not candidates:
            return None
        form, like_sound = smoothest(b"".join(payloads), candidates)
        return form if like_sound or self.declared.codec else None

    def _pcm_candidates(self) -> list[PcmFormat]:
        codec, channels = self.declared.codec, self.declared.channels or 1
        if codec == "g726":
            forms = [PcmFormat(c, code_bits=n) for n in (4, 2, 3, 5) for c in ("g726le", "g726")]
        elif codec.startswith("pcm") or not codec:
            rates = (self.declared.sample_rate,) if self.declared.sample_rate else _RATES
            codecs = (codec,) if codec else (*_G711, "pcm_s16le", "pcm_s16be")
            forms = [PcmFormat(each, rate, channels) for rate in rates for each in codecs]
        else:
            return []
        measured = self._byte_rate() or TELEPHONE_RATE
        nearest = min((form.byte_rate for form in forms), key=lambda rate: abs(rate - measured))
        if not codec and abs(nearest - measured) > _TOLERANCE * nearest:
            return []
        return [form for form in forms if form.byte_rate == nearest]

    def _byte_rate(self) -> float | None:
        """The median over stretches of eight pieces, since some may be lost."""
        size, stamped = 0, []
        for piece in self.pieces:
            if piece.pts is not None:
                stamped.append((size, piece.pts))
            size += len(piece.payload)
        pairs = pairwise(stamped[:: 8 if len(stamped) > 40 else 1])
        steps = ((b[0] - a[0], difference(b[1], a[1])) for a, b in pairs)
        rates = [size * CLOCK / ticks for size, ticks in steps if ticks > 0]
        return statistics.median(rates) if rates else None


class ProgramStreamProbe:
    """Finds the video codec of a program stream that is only one of many in a capture."""

    def __init__(self) -> None:
        self.done = False
        self.tracks: defaultdict[int, TrackSample] = defaultdict(TrackSample)
        self._demuxer, self._size = ProgramStreamDemuxer(), 0

    def feed(self, data: bytes) -> None:
        if not self.done:
            for event in self._demuxer.feed(data):
                if isinstance(event, Piece):
                    self.tracks[event.track].add(event)
            self._size += len(data)
            enough = any(track.count >= _SAMPLE_PIECES for track in self.tracks.values())
            self.done = enough or self._size > _PATIENCE

    def codec(self) -> str | None:
        videos = (track for number, track in self.tracks.items() if number in VIDEO_TRACKS)
        codecs = [codec for track in videos if (codec := track.video_codec)]
        return min(codecs, key=lambda name: name not in CODEC_NAMES, default=None)


def is_from_camera(head: bytes) -> bool:
    """Whether a program stream has a map, or audio with no frames. Discs have neither."""
    probe = ProgramStreamProbe()
    probe.feed(head)
    sounds = (track for number, track in probe.tracks.items() if number in AUDIO_TRACKS)
    bare = any(isinstance(track.audio(0), PcmFormat) for track in sounds)
    return probe.codec() is not None and (bare or STREAM_MAP.search(head) is not None)
