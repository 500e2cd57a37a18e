"""Basic and Digest authentication (RFC 7617 and RFC 7616), as RTSP borrows them from HTTP."""

from __future__ import annotations

import base64
import hashlib
import re
import secrets
from dataclasses import dataclass, field

_PARAMETER = re.compile(r'(?<![\w-])([\w-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^,\s"]+))')
_HASHES = {"MD5": "md5", "SHA-256": "sha256", "SHA-512-256": "sha512_256"}


@dataclass(slots=True)
class Credentials:
    """A user name and password, and the server's latest challenge to them."""

    user: str
    password: str = field(repr=False)
    _digest: dict[str, str] | None = None
    _basic: bool = False
    _count: int = 0

    def challenge(self, headers: list[str]) -> bool:
        """Take a server's WWW-Authenticate headers. False if none can be answered."""
        for header in headers:
            start = header.lower().find("digest ")
            offer = {m[1].lower(): m[2] or m[3] or "" for m in _PARAMETER.finditer(header, start)}
            if start >= 0 and "nonce" in offer and _hash_name(offer):
                self._digest, self._count = offer, 0
                return True
        # A server that has asked for a digest is never sent the password itself.
        self._basic = self._digest is None and any("basic" in text.lower() for text in headers)
        return self._basic

    def authorization(self, method: str, uri: str) -> str | None:
        if self._digest is not None:
            return self._answer(self._digest, method, uri)
        if self._basic:
            return "Basic " + base64.b64encode(f"{self.user}:{self.password}".encode()).decode()
        return None

    def _answer(self, offer: dict[str, str], method: str, uri: str) -> str:
        def digest(*parts: str) -> str:
            return hashlib.new(_hash_name(offer), ":".join(parts).encode()).hexdigest()

        self._count += 1
        realm, nonce = offer.get("realm", ""), offer["nonce"]
        count, client_nonce = f"{self._count:08x}", secrets.token_hex(8)
        secret = digest(self.user, re.sub(r"\\(.)", r"\1", realm), self.password)
        if offer.get("algorithm", "").lower().endswith("-sess"):
            secret = digest(secret, nonce, client_nonce)
        user = re.sub(r'["\\]', r"\\\g<0>", self.user)
        fields = [f'username="{user}"', f'realm="{realm}"', f'nonce="{nonce}"', f'uri="{uri}"']
        if "auth" in re.split(r"[,\s]+", offer.get("qop", "")):
            response = digest(secret, nonce, count, client_nonce, "auth", digest(method, uri))
            fields += ["qop=auth", f"nc={count}", f'cnonce="{client_nonce}"']
        else:
            response = digest(secret, nonce, digest(method, uri))
        fields.append(f'response="{response}"')
        if "algorithm" in offer:
            fields.append(f"algorithm={offer['algorithm']}")
        if "opaque" in offer:
            fields.append(f'opaque="{offer["opaque"]}"')
        return "Digest " + ", ".join(fields)


def _hash_name(offer: dict[str, str]) -> str:
    name = _HASHES.get(offer.get("algorithm", "MD5").upper().removesuffix("-SESS"), "")
    return name if name in hashlib.algorithms_available else ""
