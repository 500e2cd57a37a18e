"""URLs, and keeping their passwords out of messages."""

from __future__ import annotations

import re

# One slash too, as `pathlib` leaves a URL.
_URL = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+):/")
_USER_INFO = re.compile(r"(:/+[^:/]*):.*@", re.DOTALL)
_SECRET_FIELD = re.compile(
    r"(?i)((?:pass(?:word|wd|phrase)?|pwd|token|secret|auth|key|jwt)=)[^&;]*"
)


def scheme_of(text: str) -> str | None:
    match = _URL.match(text)
    return match[1].lower() if match else None


def redacted(url: str) -> str:
    """Passwords are often typed unescaped, so all up to the last @ is hidden."""
    return _SECRET_FIELD.sub(r"\1***", _USER_INFO.sub(r"\1:***@", url, count=1))
