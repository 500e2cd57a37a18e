"""NAL units and the Annex B byte stream (H.264 7.3.1 and B.1)."""

from __future__ import annotations

from collections.abc import Iterable
from enum import IntEnum

from pyconceal._ext.bits import BitstreamError

__all__ = ["START_CODE", "BitstreamError", "NalType", "join_annex_b", "nal_type", "split_annex_b"]

START_CODE = b"\0\0\0\1"


class NalType(IntEnum):
    """Table 7-1."""

    SLICE = 1
    PARTITION_A = 2
    PARTITION_B = 3
    PARTITION_C = 4
    IDR = 5
    SEI = 6
    SPS = 7
    PPS = 8
    DELIMITER = 9
    END_OF_SEQUENCE = 10
    END_OF_STREAM = 11
    FILLER = 12


def nal_type(data: bytes) -> int:
    return data[0] & 31


def split_annex_b(data: bytes) -> list[bytes]:
    """The NAL units of a byte stream. Whatever precedes the first start code is not one."""
    parts = (part.rstrip(b"\0") for part in data.split(START_CODE[1:])[1:])
    return [part for part in parts if part]


def join_annex_b(nals: Iterable[bytes]) -> bytes:
    return START_CODE.join([b"", *nals])
