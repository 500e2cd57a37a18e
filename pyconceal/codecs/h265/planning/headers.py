"""Reading the parameter sets and slice headers of a stream in which any of them may be damaged."""

from __future__ import annotations

from collections import Counter
from contextlib import suppress

from pyconceal.codecs.h26x.bits import BitstreamError, nal_unit, payload_bits, ue
from pyconceal.codecs.h265.syntax.nal import HEADER_SIZE, IRAP, nal_type
from pyconceal.codecs.h265.syntax.parameter_sets import ParameterSets
from pyconceal.codecs.h265.syntax.slice_header import (
    MissingParameterSet,
    MissingSliceStart,
    SliceHeader,
)
from pyconceal.codecs.h265.syntax.sps import RangeTools, Sps
from pyconceal.codecs.limits import MAX_MACROBLOCKS
from pyconceal.errors import InputError
from pyconceal.model.notes import Notes
from pyconceal.model.stream import Nal, StreamInfo

BIT_DEPTHS = (8, 9, 10, 12)
SCREEN_CONTENT_PROFILES = (9, 11)


class HeaderReader:
    """Keeps the parameter sets, and parses slice headers with them or says why it cannot."""

    def __init__(self, info: StreamInfo, notes: Notes) -> None:
        self._name, self._notes = info.name, notes
        self.sets = ParameterSets()
        self.refusals: Counter[str] = Counter()
        """Why slices could not be used."""
        self.used = 0
        """How many could."""
        self._latest: SliceHeader | None = None
        self._unknown_pps: int | None = None
        for nal in info.parameter_sets:
            self.add_set(Nal(nal))

    def add_set(self, nal: Nal) -> bool:
        """Returns whether the parameter set is sound."""
        if nal.data in self.sets.nals:
            return True
        # One that lost its tail, or ran into other data, would still parse and replace a good one.
        if self._latest and (nal.cut or nal.suspect or nal.data.startswith(self.sets.nals)):
            return False
        try:
            self.sets.add(nal.data)
        except BitstreamError:
            self._notes.add("Broken parameter sets skipped")
            return False
        return True

    def read(self, nal: Nal, may_guess: bool = True) -> SliceHeader | None:
        """None if the slice segment cannot be used."""
        try:
            header = SliceHeader.parse(nal.data, self.sets, self._latest)
        except MissingParameterSet as error:
            # One slice that names an unknown PPS is more likely a bit error.
            likely = error.pps_id == self._unknown_pps or nal_type(nal.data) in IRAP
            self._unknown_pps = error.pps_id
            if may_guess and (likely or nal.after_loss) and self._guess_pps(error.pps_id):
                return self.read(nal, may_guess=False)
            self.refuse("their PPS is missing")
        except MissingSliceStart:
            self.refuse("the start of their slice is missing")
        except BitstreamError:
            self.refuse(_unsupported(next(reversed(self.sets.sps.values()))) or "broken header")
        else:
            known = self._latest is not None and self._latest.sps is header.sps
            if known or not (why := _unsupported(header.sps)):
                self._latest, self._unknown_pps = header, None
                self.used += 1
                return header
            if self._latest is None:
                raise InputError(f"{self._name}: {why}")
            self.refuse(why)
        return None

    def refuse(self, why: str) -> None:
        self.refusals[why] += 1
        self._notes.add(f"Slices skipped ({why})")

    def _guess_pps(self, pps_id: int) -> bool:
        """Stands the newest PPS in for a lost one. If it is wrong, the slices will not parse."""
        if not self.sets.pps:
            return False
        model = next(reversed(self.sets.pps.values()))
        rest = payload_bits(model.nal, HEADER_SIZE)[len(ue(model.id) + ue(model.sps_id)) :]
        bits = ue(pps_id) + ue(next(reversed(self.sets.sps))) + rest
        with suppress(BitstreamError):
            self.sets.add(nal_unit(model.nal[:HEADER_SIZE], bits))
            self._notes.add("Lost parameter sets guessed from earlier ones")
            return True
        return False


def _unsupported(sps: Sps) -> str | None:
    """Why FFmpeg cannot decode such pictures, if it cannot."""
    uneven = sps.chroma_format_idc and sps.bit_depth != sps.bit_depth_chroma
    if sps.macroblocks > MAX_MACROBLOCKS:
        return f"{sps.width}x{sps.height} is larger than the limit of 8192x4352"
    if uneven or sps.bit_depth not in BIT_DEPTHS:
        return f"{sps.bit_depth}-bit luma with {sps.bit_depth_chroma}-bit chroma is not supported"
    if sps.profile_idc in SCREEN_CONTENT_PROFILES:
        return "the screen content profiles are not supported"
    if sps.separate_colour_planes:
        return "colour planes that are coded separately are not supported"
    if sps.range_tools & (RangeTools.EXTENDED_PRECISION | RangeTools.BYPASS_ALIGNMENT):
        return "extended precision and aligned bypass coding are not supported"
    return None
