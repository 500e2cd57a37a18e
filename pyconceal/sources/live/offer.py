"""Choose among the tracks that a session description offers."""

from __future__ import annotations

from pyconceal.errors import InputError
from pyconceal.sources.base import H264
from pyconceal.sources.rtp.audio import AudioFormat
from pyconceal.sources.rtp.identify import (
    ENCRYPTED,
    INTERLEAVED,
    TRANSPORT_STREAM,
    UNKNOWN,
    encoding_title,
)
from pyconceal.sources.rtp.sdp import Format
from pyconceal.sources.rtp.signalling import Track

_INTERLEAVED_MODE = 2


def _codec(track: Track, stated: Format) -> str:
    if track.media.encrypted:
        return ENCRYPTED
    if stated.number("packetization-mode") == _INTERLEAVED_MODE:
        return INTERLEAVED
    return encoding_title(stated.encoding) or UNKNOWN


def offered_audio(track: Track | None, index: int) -> AudioFormat | None:
    formats = track.media.formats.values() if track and not track.media.encrypted else ()
    return next(filter(None, (AudioFormat.of(index, stated) for stated in formats)), None)


def choose_tracks(name: str, tracks: list[Track], wanted: int | None) -> tuple[Track, Track | None]:
    """The video, and audio that can be carried. `wanted` counts the m= lines from 0."""
    codecs = {t: [_codec(t, stated) for stated in t.media.formats.values()] for t in tracks}
    videos = [track for track in tracks if {H264, TRANSPORT_STREAM} & {*codecs[track]}]
    videos = videos or [t for t in tracks if t.media.kind == "video" and UNKNOWN in codecs[t]]
    if not videos:
        found = list(dict.fromkeys(codec for track in tracks for codec in codecs[track]))
        if INTERLEAVED in found:
            raise InputError(f"{name}: {INTERLEAVED} is not supported")
        raise InputError(f"{name}: no H.264; found {', '.join(found[:6]) or 'no media'}")
    chosen = [track for track in videos if wanted in (None, tracks.index(track))]
    if not chosen:
        numbers = ", ".join(str(tracks.index(track)) for track in videos[:16])
        raise InputError(f"{name}: there is no H.264 in stream {wanted}, only in {numbers}")
    audio = (track for track in tracks if track is not chosen[0] and offered_audio(track, 0))
    return chosen[0], next(audio, None)
