"""The header of a NAL unit, and its types (7.3.1.2)."""

from __future__ import annotations

from enum import IntEnum

HEADER_SIZE = 2


class NalType(IntEnum):
    """The values of nal_unit_type (Table 7-1)."""

    TRAIL_N = 0
    TRAIL_R = 1
    TSA_N = 2
    TSA_R = 3
    STSA_N = 4
    STSA_R = 5
    RADL_N = 6
    RADL_R = 7
    RASL_N = 8
    RASL_R = 9
    BLA_W_LP = 16
    BLA_W_RADL = 17
    BLA_N_LP = 18
    IDR_W_RADL = 19
    IDR_N_LP = 20
    CRA = 21
    VPS = 32
    SPS = 33
    PPS = 34
    DELIMITER = 35
    END_OF_SEQUENCE = 36
    END_OF_STREAM = 37
    FILLER = 38
    PREFIX_SEI = 39
    SUFFIX_SEI = 40


IRAP = frozenset(range(NalType.BLA_W_LP, NalType.CRA + 1))
"""Intra random access points: the pictures at which decoding can start."""
IDR = frozenset({NalType.IDR_W_RADL, NalType.IDR_N_LP})
LEADING = frozenset(range(NalType.RADL_N, NalType.RASL_R + 1))
"""Pictures that are decoded after a random access point and shown before it."""
RASL = frozenset({NalType.RASL_N, NalType.RASL_R})
"""The leading pictures that also predict from what came before that point."""
SUB_LAYER_NON_REFERENCE = frozenset(range(NalType.TRAIL_N, NalType.RASL_R, 2))
"""Pictures that only those of higher temporal layers may predict from."""
SLICES = frozenset(range(NalType.RASL_R + 1)) | IRAP
PARAMETER_SETS = frozenset({NalType.VPS, NalType.SPS, NalType.PPS})


def nal_type(nal: bytes) -> int:
    return nal[0] >> 1 & 63


def layer_id(nal: bytes) -> int:
    """nuh_layer_id, which is 0 in the base layer."""
    return int.from_bytes(nal[:HEADER_SIZE].ljust(HEADER_SIZE, b"\0")) >> 3 & 63


def temporal_id(nal: bytes) -> int:
    """The temporal layer. It is -1 in a broken header."""
    return (nal[1] & 7 if len(nal) >= HEADER_SIZE else 0) - 1


def nal_header(kind: int, temporal_layer: int = 0) -> bytes:
    """That of a unit of the base layer."""
    return bytes([kind << 1, temporal_layer + 1])
