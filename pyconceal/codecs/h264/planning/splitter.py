"""Grouping NAL units into frames and fields, by their slice headers."""

from __future__ import annotations

import logging
from collections import Counter
from contextlib import suppress
from enum import Enum, auto

from pyconceal.codecs.h26x.bits import BitstreamError
from pyconceal.codecs.h26x.early_units import EarlyUnits
from pyconceal.codecs.h264.coded import Part, Slice
from pyconceal.codecs.h264.syntax.nal import NalType, nal_type
from pyconceal.codecs.h264.syntax.parameter_sets import ParameterSets, Sps
from pyconceal.codecs.h264.syntax.plausibility import is_sps
from pyconceal.codecs.h264.syntax.slice_header import (
    MissingParameterSet,
    SliceHeader,
    UnsupportedSlice,
)
from pyconceal.codecs.h264.syntax.stand_in import renumbered
from pyconceal.codecs.limits import (
    MAX_MACROBLOCKS,
    MAX_PICTURE_BYTES,
    MAX_PREAMBLE,
)
from pyconceal.errors import InputError
from pyconceal.model.notes import Notes
from pyconceal.model.stream import AccessUnit, Nal, StreamInfo

SLICES = frozenset({NalType.SLICE, NalType.IDR})
SETS = frozenset({NalType.SPS, NalType.PPS})
PREAMBLE = SETS | {NalType.SEI, NalType.DELIMITER}
PARTITIONS = frozenset({NalType.PARTITION_A, NalType.PARTITION_B, NalType.PARTITION_C})
EXTENDED_PROFILE = 88
"""The only one with data partitions. Elsewhere their NAL types are bit errors."""
PROOF_OF_PARTITIONS = 3
BIT_DEPTHS = (8, 9, 10, 12, 14)
log = logging.getLogger(__name__)


class Intake(Enum):
    """How a `Splitter` finds the end of a picture."""

    AWAITING_SETS = auto()
    """It cannot yet: units wait for the first SPS and PPS."""
    BY_HEADERS = auto()
    """When a slice of another picture comes."""
    TRUSTING_MARKS = auto()
    """Also where the transport says so, which saves a live stream one frame period."""


class Splitter:
    """Keeps the parameter sets, reads slice headers, and groups slices into parts."""

    def __init__(self, info: StreamInfo, notes: Notes) -> None:
        self._info, self._notes = info, notes
        self._sets = ParameterSets()
        self._early = EarlyUnits()
        self._intake = Intake.AWAITING_SETS
        self._open: Part | None = None
        self._open_bytes = 0
        self._closed: Part | None = None
        self._preamble: list[bytes] = []
        self._after_loss = self._garbled = False
        self._unknown_pps: int | None = None
        self._partitions = 0
        self.slices = 0
        """How many could be used."""
        self.refusals: Counter[str] = Counter()
        """Why slices could not be used."""
        for nal in info.parameter_sets:
            self._add_set(nal)

    def push(self, unit: AccessUnit) -> list[Part]:
        if self._intake is not Intake.AWAITING_SETS:
            return self._split(unit)
        # Slices that precede the first parameter sets wait for them.
        for nal in unit.nals:
            if nal.data[0] & 31 in SETS and not self._usable():
                self._add_set(nal.data)
        for dropped in self._early.add(unit):
            self._skip_early(dropped)
        if not self._usable():
            return []
        self._intake = Intake.TRUSTING_MARKS if self._info.live else Intake.BY_HEADERS
        return [part for waiting in self._early.take() for part in self._split(waiting)]

    def flush(self) -> list[Part]:
        for unit in self._early.take():
            self._skip_early(unit)
        return self._close()

    def _usable(self) -> bool:
        return any(map(self._sets.find, self._sets.pps))

    def _skip_early(self, unit: AccessUnit) -> None:
        for nal in unit.nals:
            if nal.data[0] & 31 in SLICES:
                self._refuse("no SPS and PPS to decode them with")

    def _refuse(self, why: str) -> None:
        log.debug("a slice is skipped: %s", why)
        self.refusals[why] += 1
        self._notes.add(f"Slices skipped ({why})")

    def _add_set(self, data: bytes) -> bool:
        try:
            if self.slices and nal_type(data) == NalType.SPS and not is_sps(data):
                raise BitstreamError("a slice whose NAL type was garbled")
            self._sets.add(data)
        except BitstreamError:
            self._notes.add("Broken parameter sets skipped")
            return False
        return True

    def _split(self, unit: AccessUnit) -> list[Part]:
        done: list[Part] = []
        timed = True
        for nal in unit.nals:
            self._after_loss |= nal.after_loss
            kind = nal.data[0] & 31
            if kind in PREAMBLE:
                # A PPS that lost its tail would still parse, and replace a good one.
                known = kind not in SETS or nal.data in self._sets.nals
                doubtful = (nal.cut or nal.suspect) and self.slices
                wanted = known or (not doubtful and self._add_set(nal.data))
                if wanted and len(self._preamble) < MAX_PREAMBLE:
                    self._preamble.append(nal.data)
            elif kind in PARTITIONS:
                self._count_partition()
            elif kind in SLICES and (header := self._parse(nal)):
                piece = Slice(nal, header)
                if not self._continues(piece, unit, timed):
                    done += self._close()
                    self._open = Part(header.key, header.sps, (), [], self._preamble, unit, timed)
                    self._preamble = []
                elif self._preamble:
                    self._drop_units_between_slices()
                self._extend(piece)
                timed = False
        if self._intake is Intake.TRUSTING_MARKS and unit.complete:
            done += self._close()
        return done

    def _count_partition(self) -> None:
        self._partitions += 1
        extended = any(sps.profile_idc == EXTENDED_PROFILE for sps in self._sets.sps.values())
        if extended or self._partitions >= max(PROOF_OF_PARTITIONS, self.slices):
            raise InputError(f"{self._info.name}: data partitions are not supported")
        self._garbled = True
        self._refuse("data partitions are not supported")

    def _parse(self, nal: Nal, may_guess: bool = True) -> SliceHeader | None:
        try:
            if nal.data[0] & 0x80:
                raise BitstreamError("forbidden_zero_bit is set")
            if self._open and self._open.slices:
                last = self._open.slices[-1]
                header = last.header.parse_next(last.nal.data, nal.data, self._sets)
            else:
                header = SliceHeader.parse(nal.data, self._sets)
            _check_supported(header.sps)
        except MissingParameterSet as error:
            # One slice that names an unknown PPS is more likely a bit error.
            likely = error.pps_id == self._unknown_pps or nal.data[0] & 31 == NalType.IDR
            self._unknown_pps = error.pps_id
            if may_guess and (likely or self._after_loss) and self._guess_pps(error.pps_id):
                return self._parse(nal, may_guess=False)
            self._refuse("their PPS is missing")
        except UnsupportedSlice as error:
            if not self.slices:
                raise InputError(f"{self._info.name}: {error}") from None
            self._refuse(str(error))
        except BitstreamError:
            self._refuse("broken header")
        else:
            self.slices += 1
            self._unknown_pps = None
            return header
        self._after_loss |= nal.cut
        self._garbled |= not nal.cut
        return None

    def _guess_pps(self, pps_id: int) -> bool:
        """Stands the nearest PPS in for a lost one, on the newest SPS."""
        model = self._sets.pps.get(pps_id) or next(reversed(self._sets.pps.values()))
        with suppress(BitstreamError):
            self._sets.add(renumbered(model, pps_id, next(reversed(self._sets.sps))))
            self._notes.add("Lost parameter sets guessed from earlier ones")
            return True
        return False

    def _continues(self, piece: Slice, unit: AccessUnit, timed: bool) -> bool:
        part = self._open or self._closed
        if part is None or part.unit is None:
            return False
        same_time = not timed or unit.pts is None or unit.pts == part.unit.pts
        if part.key != piece.header.key or part.sps is not piece.header.sps or not same_time:
            return False
        if piece.header.redundant_pic_cnt:
            return True
        if self._open is None:
            if piece.header.first_mb > 0:  # the sender marked the picture's end too early
                self._intake = Intake.BY_HEADERS
            return piece.header.first_mb > 0
        if not part.slices:
            return False
        first_mb = piece.header.first_mb
        in_turn = first_mb > part.slices[-1].header.first_mb
        same_packet = unit is part.unit and unit.pts is not None
        if self._preamble and any(nal_type(nal) == NalType.SPS for nal in self._preamble):
            # An SPS should open a new picture, but some senders repeat it before every slice.
            same_stamp = unit.pts is not None and unit.pts == part.unit.pts
            return in_turn and (same_stamp or not self._after_loss)
        if piece.nal.data == part.slices[-1].nal.data:
            return True
        free_order = same_packet or part.sps.allows_any_slice_order
        return first_mb != part.slices[0].header.first_mb and (
            in_turn or free_order or first_mb > 0
        )

    def _drop_units_between_slices(self) -> None:
        """The parameter sets among them are in force already, and announce no new picture."""
        if self._open is not None:
            self._preamble = [nal for nal in self._preamble if nal_type(nal) == NalType.SEI]
            known = (self._sets.pps[piece.header.pps.id] for piece in self._open.slices)
            pairs = zip(self._open.slices, known, strict=True)
            self._open.redefines_pps |= any(piece.header.pps != pps for piece, pps in pairs)

    def _extend(self, piece: Slice) -> None:
        part = self._open
        self._open_bytes += len(piece.nal.data) + 64
        if part is None or self._open_bytes > MAX_PICTURE_BYTES:
            self._refuse("too late or too many for their picture")
            return
        (part.redundant if piece.header.redundant_pic_cnt else part.slices).append(piece)
        part.parameter_sets = self._sets.nals
        part.after_loss |= self._after_loss
        part.garbled |= self._garbled
        self._after_loss, self._garbled = piece.nal.cut, False

    def _close(self) -> list[Part]:
        part, self._open, self._open_bytes = self._open, None, 0
        if part is not None and part.redundant:
            # Hardly any stream has them, and they need a decoder.
            from pyconceal.codecs.h264.planning.redundancy import use_redundant_slices

            use_redundant_slices(part)
        self._closed = part or self._closed
        return [part] if part and part.slices else []


def _check_supported(sps: Sps) -> None:
    if sps.macroblocks > MAX_MACROBLOCKS:
        raise UnsupportedSlice(f"{sps.width}x{sps.height} is larger than the limit of 8192x4352")
    uneven = sps.chroma_format_idc and sps.bit_depth != sps.bit_depth_chroma
    if uneven or sps.bit_depth not in BIT_DEPTHS:
        depths = f"{sps.bit_depth}-bit luma with {sps.bit_depth_chroma}-bit chroma"
        raise UnsupportedSlice(f"{depths} is not supported")
