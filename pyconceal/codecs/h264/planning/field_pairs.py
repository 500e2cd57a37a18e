"""Joining the parts of a stream into whole frames."""

from __future__ import annotations

from dataclasses import replace

from pyconceal.codecs.h26x.bits import signed_distance
from pyconceal.codecs.h264.coded import H264Picture, Part
from pyconceal.codecs.h264.syntax.nal import NalType, nal_type
from pyconceal.codecs.h264.syntax.sei import SeiFacts
from pyconceal.model.coded import Kind
from pyconceal.model.stream import AccessUnit

NO_FACTS = SeiFacts()


class FieldPairer:
    """Makes a picture of each frame, and of each pair of fields."""

    def __init__(self) -> None:
        self._field: Part | None = None
        """A first field that waits for its second."""
        self._bottom_first = False
        self._lasting = NO_FACTS

    def push(self, parts: list[Part]) -> list[H264Picture]:
        done = []
        for part in parts:
            if self._field is not None and _are_a_pair(self._field, part):
                self._bottom_first = self._field.key.bottom
                done.append(self._picture(self._field, part))
                self._field = None
                continue
            done += self.flush()
            if part.key.field:
                self._field = part
            else:
                done.append(self._picture(part))
        return done

    def flush(self) -> list[H264Picture]:
        """Stops waiting for a second field, and pairs the first with an empty one."""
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

    def _picture(self, *parts: Part) -> H264Picture:
        lead = parts[0] if parts[0].slices else parts[1]
        kinds = {piece.header.kind for piece in lead.slices}
        kind: Kind = "B" if "B" in kinds else "P" if "P" in kinds else "I"
        unit = lead.unit if lead.timed and lead.unit else AccessUnit(())
        stamp = unit.dts if unit.pts is None else unit.pts
        duration = unit.duration if len(parts) == 1 else None
        return H264Picture(
            parts=parts,
            kind=kind,
            sei=self._sei_facts(lead),
            pts=stamp,
            duration=duration,
            discard=unit.discard,
            restart=unit.restart,
        )

    def _sei_facts(self, part: Part) -> SeiFacts:
        """The part's own, with those that hold for the rest of the stream."""
        messages = [nal for nal in part.preamble if nal_type(nal) == NalType.SEI]
        if not messages:
            return self._lasting
        sei, old = SeiFacts.parse(messages, part.sps.vui), self._lasting
        grain, encoder = sei.film_grain or old.film_grain, sei.encoder or old.encoder
        self._lasting = SeiFacts(film_grain=grain, encoder=encoder)
        return replace(sei, film_grain=grain, encoder=encoder)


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
