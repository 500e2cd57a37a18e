"""From a source's batches of NAL units to whole coded frames."""

from __future__ import annotations

from dataclasses import replace

from pyconceal.decode.coded import CodedPicture, Part
from pyconceal.decode.notes import Notes
from pyconceal.decode.splitter import Splitter
from pyconceal.decode.vetting import Vetter
from pyconceal.errors import InputError
from pyconceal.h264.nal import NalType, nal_type
from pyconceal.h264.order import signed_distance
from pyconceal.h264.sei import Hints
from pyconceal.h264.slice_header import Kind
from pyconceal.sources.model import AccessUnit, StreamInfo

NO_HINTS = Hints()


class Assembler:
    def __init__(self, info: StreamInfo, notes: Notes) -> None:
        self._info = info
        self._splitter = Splitter(info, notes)
        self._vetter = Vetter(info.live, notes)
        self._field: Part | None = None
        self._bottom_first = False
        self._lasting = NO_HINTS
        self._any = False

    def push(self, unit: AccessUnit) -> list[CodedPicture]:
        return self._pair(self._vetter.push(self._splitter.push(unit)))

    def flush(self) -> list[CodedPicture]:
        parts = self._vetter.push(self._splitter.flush()) + self._vetter.flush()
        return self._pair(parts) + self._lone_field()

    def require_pictures(self) -> None:
        """Once the input has ended: says why it gave no picture, if it gave none."""
        if not self._any:
            reasons = self._splitter.refusals.most_common(1)
            why = f"no slice can be used: {reasons[0][0]}" if reasons else "no H.264 picture in it"
            raise InputError(f"{self._info.name}: {why}")

    def _pair(self, parts: list[Part]) -> list[CodedPicture]:
        done = []
        for part in parts:
            if self._field is not None and _are_a_pair(self._field, part):
                self._bottom_first = self._field.key.bottom
                done.append(self._picture(self._field, part))
                self._field = None
                continue
            done += self._lone_field()
            if part.key.field:
                self._field = part
            else:
                done.append(self._picture(part))
        return done

    def _lone_field(self) -> list[CodedPicture]:
        """Gives a field whose partner was lost an empty one."""
        part, self._field = self._field, None
        if part is None:
            return []
        key = part.key
        leads = part.idr or key.bottom == self._bottom_first
        order = key.pic_order_cnt_lsb + (1 if leads else -1)
        after_idr = key.reference and key.frame_num == 0 and key.pic_order_cnt_lsb == 1
        other = key._replace(
            bottom=not key.bottom,
            idr_pic_id=0 if after_idr and not leads else None,
            pic_order_cnt_lsb=order,
        )
        lost = Part(other, part.sps, part.parameter_sets)
        return [self._picture(part, lost) if leads else self._picture(lost, part)]

    def _picture(self, *parts: Part) -> CodedPicture:
        self._any = True
        lead = parts[0] if parts[0].slices else parts[1]
        kinds = {piece.header.kind for piece in lead.slices}
        kind: Kind = "B" if "B" in kinds else "P" if "P" in kinds else "I"
        unit = lead.unit if lead.timed and lead.unit else AccessUnit(())
        stamp = unit.dts if unit.pts is None else unit.pts
        duration = unit.duration if len(parts) == 1 else None
        hints = self._hints(lead)
        return CodedPicture(parts, kind, hints, stamp, duration, unit.discard, unit.restart)

    def _hints(self, part: Part) -> Hints:
        """The part's own, with those that hold for the rest of the stream."""
        messages = [nal for nal in part.preamble if nal_type(nal) == NalType.SEI]
        if not messages:
            return self._lasting
        hints, old = Hints.parse(messages, part.sps.vui), self._lasting
        grain, encoder = hints.film_grain or old.film_grain, hints.encoder or old.encoder
        self._lasting = Hints(film_grain=grain, encoder=encoder)
        return replace(hints, film_grain=grain, encoder=encoder)


def _are_a_pair(first: Part, second: Part) -> bool:
    one, two = first.key, second.key
    if not two.field or one.bottom == two.bottom or second.idr or one.reference != two.reference:
        return False
    if two.frame_num != (0 if first.resets_order else one.frame_num) or first.sps != second.sps:
        return False
    if one.reference or not second.after_loss:
        return True
    # Pictures that are no references share their frame_num, so only the order tells.
    modulus = 1 << first.sps.log2_max_pic_order_cnt_lsb
    return abs(signed_distance(two.pic_order_cnt_lsb - one.pic_order_cnt_lsb, modulus)) <= 1
