"""Opening network addresses, and SDP files."""

from __future__ import annotations

import errno
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from urllib.parse import parse_qs, urlsplit

from pyconceal.errors import InputError, UnreachableError
from pyconceal.sources.address import redacted
from pyconceal.sources.base import BaseSource
from pyconceal.sources.live.offer import choose_tracks, offered_audio
from pyconceal.sources.live.remote import REMOTE_SCHEMES, RemoteSource
from pyconceal.sources.live.rtsp import RtspClient
from pyconceal.sources.live.sockets import Listener
from pyconceal.sources.live.source import LiveSource
from pyconceal.sources.options import SourceOptions
from pyconceal.sources.rtp.sdp import Description
from pyconceal.sources.rtp.signalling import Signalling, Track

_RTSP_TRANSPORTS = {"rtsp": ("tcp", "udp"), "rtsps": ("tcp",), "rtspt": ("tcp",), "rtspu": ("udp",)}
_AUDIO_INDEX = 1
_MAX_PORT = 0xFFFF


def open_url(
    url: str, scheme: str, options: SourceOptions, open_file: Callable[..., BaseSource]
) -> BaseSource:
    """`open_file` takes a binary file and the options."""
    name = redacted(url)
    if scheme in ("rtp", "udp"):
        return _open_udp(url, options)
    if scheme in REMOTE_SCHEMES:
        return RemoteSource(url, options, open_file)
    if scheme not in _RTSP_TRANSPORTS:
        known = "rtp, udp, rtsp(s), http(s) and rtmp(s)"
        raise InputError(f"{name}: {scheme}:// is not supported; {known} are")
    try:
        client = RtspClient(url, _RTSP_TRANSPORTS[scheme], options.stream)
    except (OSError, EOFError, UnicodeError) as error:
        raise UnreachableError(f"{name}: {getattr(error, 'strerror', None) or error}") from None
    audio, options = offered_audio(client.audio, _AUDIO_INDEX), replace(options, stream=None)
    return LiveSource(name, client, client.signalling, audio, options, reliable=client.reliable)


def _open_udp(url: str, options: SourceOptions) -> LiveSource:
    name = redacted(url)
    try:
        parts = urlsplit(re.sub(r":/+", "://", url, count=1))
        host, port = parts.hostname, parts.port
    except ValueError:
        host = port = None
    if not host or not port:
        raise InputError(
            f"{name}: give the address and port to listen on, such as rtp://127.0.0.1:5004, "
            "or rtp://0.0.0.0:5004 for every interface"
        )
    signalling = Signalling(Description.read(options.sdp) if options.sdp else None)
    places, audio = [(host, port, True)], None
    if signalling.given:
        video, audio = choose_tracks(name, signalling.given, None)
        audio = audio if audio and audio.media.port and video.media.port == port else None
        places += _places(video, audio, host) if video.media.port == port else []
    listener = _listen(name, places, parse_qs(parts.query).get("localaddr", [""])[0])
    return LiveSource(name, listener, signalling, offered_audio(audio, _AUDIO_INDEX), options)


def open_description(name: str, description: Description, options: SourceOptions) -> LiveSource:
    signalling = Signalling(description)
    video, audio = choose_tracks(name, signalling.given, options.stream)
    if not video.media.port or not video.media.address:
        raise InputError(
            f"{name}: the SDP gives no address and port to listen on; "
            "pass it with --sdp beside a capture or an rtp:// address"
        )
    audio = audio if audio and audio.media.port and audio.media.address else None
    listener = _listen(name, _places(video, audio, None), "")
    options = replace(options, stream=None)
    return LiveSource(name, listener, signalling, offered_audio(audio, _AUDIO_INDEX), options)


def _places(video: Track, audio: Track | None, host: str | None) -> list[tuple[str, int, bool]]:
    """Addresses, ports, and whether they are needed. RTCP serves only to align the audio."""
    sections = [track.media for track in (video, audio) if track]
    places = [(host or media.address or "", media.port, True) for media in sections]
    if audio:
        places += [(host or m.address or "", m.rtcp_port or m.port + 1, False) for m in sections]
    if isinstance(video.session, Description):
        repairs = video.session.repair_sections(video.media)
        places += [
            (host or m.address or "", m.port, False) for m in repairs if m.port and m.address
        ]
    return places


def _listen(name: str, places: list[tuple[str, int, bool]], interface: str) -> Listener:
    listener, bound = Listener(), set()
    for host, port, needed in places:
        if (host, port) in bound:
            continue
        bound.add((host, port))
        try:
            with suppress(*() if needed else (OSError,)):
                if port > _MAX_PORT:
                    raise OSError(errno.EINVAL, "there is no such port")
                listener.listen(host, port, interface)
        except (OSError, ValueError) as error:
            listener.close()
            reason = getattr(error, "strerror", None) or "not a valid address"
            if getattr(error, "errno", None) == errno.EADDRNOTAVAIL:
                reason = "that is not an address of this machine"
            raise InputError(f"{name}: cannot listen on {host} port {port}: {reason}") from None
    return listener
