"""The types of NAL unit (H.264 7.3.1)."""

from __future__ import annotations

from enum import IntEnum


class NalType(IntEnum):
    """The values of nal_unit_type (Table 7-1)."""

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
