"""Turning a clean random access picture into a broken link access picture, as splicers do."""

from __future__ import annotations

from pyconceal.codecs.h265.syntax.nal import HEADER_SIZE, NalType, nal_header, nal_type
from pyconceal.codecs.interface.output import Splice
from pyconceal.model.coded import CodedPicture

NO_OUTPUT_OF_PRIOR_PICS = 0x40
"""In the first byte of the slice header. It would drop the last pictures before the join."""


class BrokenLink(Splice):
    """Makes a decoder start afresh at a CRA picture. The two have the same slice syntax."""

    certain = True

    def __init__(self, start: CodedPicture, *, first: bool) -> None:
        """As the `first` picture of a stream, it is a fresh start as it is."""
        self._start = None if first else start

    def edit(self, coded: CodedPicture) -> tuple[bytes, ...]:
        if coded is not self._start:
            return coded.nals
        self._start = None
        return tuple(_renamed(nal) if nal_type(nal) == NalType.CRA else nal for nal in coded.nals)


def _renamed(nal: bytes) -> bytes:
    if nal[:HEADER_SIZE] != nal_header(NalType.CRA):
        return nal  # of another layer
    flags = nal[HEADER_SIZE] & ~NO_OUTPUT_OF_PRIOR_PICS
    return nal_header(NalType.BLA_N_LP) + bytes([flags]) + nal[HEADER_SIZE + 1 :]
