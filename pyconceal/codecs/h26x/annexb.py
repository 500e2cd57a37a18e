"""The Annex B byte stream, in which each NAL unit follows a start code."""

from __future__ import annotations

from collections.abc import Iterable

START_CODE = b"\0\0\0\1"


def split_annex_b(data: bytes) -> list[bytes]:
    """The NAL units of a byte stream. Whatever precedes the first start code is not one."""
    parts = (part.rstrip(b"\0") for part in data.split(START_CODE[1:])[1:])
    return [part for part in parts if part]


def join_annex_b(nals: Iterable[bytes]) -> bytes:
    return START_CODE.join([b"", *nals])
