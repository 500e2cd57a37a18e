"""RTSP's addresses: the server that a URL names, redirects, and the URLs of tracks."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Self
from urllib.parse import unquote, urlsplit

from pyconceal.errors import InputError
from pyconceal.sources.address import redacted, scheme_of
from pyconceal.sources.live.authentication import Credentials

DEFAULT_PORTS = {"rtsp": 554, "rtsps": 322}
_ORIGIN = re.compile(r"(?i)rtsps?://[^/?]*")


@dataclass(frozen=True, slots=True)
class Server:
    """Where to connect for an RTSP URL, and how to log in there."""

    url: str
    """Without the user and the password."""
    host: str
    port: int
    credentials: Credentials | None

    @property
    def secure(self) -> bool:
        return self.url.startswith("rtsps:")

    @classmethod
    def at(cls, url: str) -> Self:
        scheme = "rtsps" if scheme_of(url) == "rtsps" else "rtsp"
        rest, credentials = re.sub(r"^\w+:/+", "", url), None
        authority = rest.partition("/")[0]
        if "@" not in authority and not re.fullmatch(r"(\[.*\]|[^:]*)(:\d*)?", authority):
            authority = rest  # a password with a slash in it
        elif "@" in rest[len(authority) :]:
            # A wrong guess would take a part of the password for the host, and send it the rest.
            raise InputError(
                f"{redacted(url)}: unclear where the host starts; "
                "write @ as %40 and / as %2F in a password, and @ as %40 in a path"
            )
        if "@" in authority:
            login = authority.rpartition("@")[0]
            user, _, password = login.partition(":")
            rest, credentials = (
                rest[len(login) + 1 :],
                Credentials(unquote(user), unquote(password)),
            )
        try:
            parts = urlsplit(f"{scheme}://{rest}")
            host, port = parts.hostname or "", parts.port or DEFAULT_PORTS[scheme]
            host.encode("idna")
        except ValueError:
            host = ""
        if not host:
            raise InputError(f"{redacted(url)}: not a valid address; use {scheme}://HOST:PORT/PATH")
        return cls(f"{scheme}://{rest}", host, port, credentials)

    def redirected(self, location: str, name: str) -> Self:
        """The login goes along only to the same host, and encryption is never given up."""
        location = self.locate(location) if location.startswith("/") else location
        if scheme_of(location) not in (("rtsps",) if self.secure else DEFAULT_PORTS):
            raise InputError(f"{name}: the redirect to {redacted(location)[:200]} is not followed")
        other = self.at(location)
        if other.credentials or other.host != self.host or self.credentials is None:
            return other
        return replace(
            other, credentials=Credentials(self.credentials.user, self.credentials.password)
        )

    def locate(self, path: str) -> str:
        return _origin(self.url) + path


def control_url(base: str, control: str | None) -> str:
    """The URL of a track or a session, as FFmpeg and gortsplib find it, and not by RFC 3986.

    A relative one is appended, even after a query. An absolute one gets the host of `base`, since
    a camera behind a router names itself by an address that nobody else can use.
    """
    if not control or control == "*":
        return base
    if _ORIGIN.match(control):
        return _origin(base) + control[len(_origin(control)) :]
    joined = control.startswith(("?", "/")) or base.endswith("/")
    return base + control if joined else f"{base}/{control}"


def base_url(asked: str, stated: str, session_control: str | None) -> str:
    """What the tracks' URLs are relative to. `stated` is the answer's Content-Base."""
    base = _origin(asked) + stated if stated.startswith("/") else stated
    base = base if _ORIGIN.match(base) else asked
    return control_url(base, session_control) if _ORIGIN.match(session_control or "") else base


def _origin(url: str) -> str:
    match = _ORIGIN.match(url)
    return match[0] if match else ""
