"""Choose among the tracks that a session description offers."""

from __future__ import annotations

from pyconceal.codecs import all_codecs
from pyconceal.errors import InputError
from pyconceal.sources.recognise import supported_codecs
from pyconceal.sources.rtp.audio_format import AudioFormat
from pyconceal.sources.rtp.payloads import ENCRYPTED, UNKNOWN, Content, Kind, declared_content
from pyconceal.sources.rtp.sdp import Format
from pyconceal.sources.rtp.signalling import Track


def _content(track: Track, stated: Format) -> Content:
    if track.media.encrypted:
        return ENCRYPTED
    for codec in all_codecs():
        if codec.transport.payload_format(stated.parameters).interleaved:
            return Content.video(codec, interleaved=True)
    return declared_content(stated.encoding)


def offered_audio(track: Track | None, index: int) -> AudioFormat | None:
    formats = track.media.formats.values() if track and not track.media.encrypted else ()
    return next(filter(None, (AudioFormat.of(index, stated) for stated in formats)), None)


def choose_tracks(name: str, tracks: list[Track], wanted: int | None) -> tuple[Track, Track | None]:
    """The video, and audio that can be carried. `wanted` counts the m= lines from 0."""
    held = {t: [_content(t, stated) for stated in t.media.formats.values()] for t in tracks}
    videos = [track for track in tracks if any(content.has_video for content in held[track])]
    videos = videos or [t for t in tracks if t.media.kind == "video" and UNKNOWN in held[t]]
    if not videos:
        found = list(dict.fromkeys(content for track in tracks for content in held[track]))
        for content in found:
            if content.kind is Kind.INTERLEAVED:
                raise InputError(f"{name}: {content.title} is not supported")
        titles = ", ".join(content.title for content in found[:6]) or "no media"
        raise InputError(f"{name}: no {supported_codecs()}; found {titles}")
    chosen = [track for track in videos if wanted in (None, tracks.index(track))]
    if not chosen:
        numbers = ", ".join(str(tracks.index(track)) for track in videos[:16])
        raise InputError(f"{name}: there is no usable video in stream {wanted}, only in {numbers}")
    audio = (track for track in tracks if track is not chosen[0] and offered_audio(track, 0))
    return chosen[0], next(audio, None)
