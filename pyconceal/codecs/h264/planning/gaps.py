"""Which reference pictures a gap in frame_num stands for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from pyconceal.codecs.h26x.bits import signed_distance
from pyconceal.codecs.h264.coded import H264Picture
from pyconceal.codecs.h264.syntax.nal import NalType, nal_type
from pyconceal.codecs.timing.cadence import Arrival, Cadence
from pyconceal.model.coded import Kind


@dataclass(frozen=True, slots=True)
class Gap:
    """What is known of the pictures that may be missing just before `arrival`."""

    arrival: Arrival[H264Picture]
    cadence: Cadence
    order: int
    """The arrival's picture order count, if no IDR was lost."""
    top: int
    """The highest count so far."""
    periods: int | None
    """Frame periods from the picture with that count to the arrival, if its stamps are steady."""
    loss_is_likely: bool

    def hides_idr(self) -> bool:
        """Whether numbering started again at a lost IDR picture."""
        picture, lost = self.arrival.picture, self.arrival.gap
        frame_num, sps, step = picture.key.frame_num, picture.sps, self.cadence.step
        announced = any(nal_type(nal) == NalType.SPS for nal in picture.first.preamble)
        if frame_num == 0 or not (lost or announced or self.loss_is_likely):
            return False
        if sps.pic_order_cnt_type == 0:
            return self._order_restarts(announced)
        if self.periods is not None:
            if self.cadence.longest_run == 0 and (self.periods - 1 - lost) % sps.max_frame_num == 0:
                return False
            if frame_num >= self.periods or not lost:
                return frame_num < self.periods and self.order - self.top <= step
            if self.cadence.longest_run == 0 or lost >= self.periods:
                return True
        # One more lost picture is likelier than an IDR at just this place; two are not.
        return frame_num < lost - (not announced)

    def _order_restarts(self, announced: bool) -> bool:
        picture, lost, step = self.arrival.picture, self.arrival.gap, self.cadence.step
        frame_num, lsb = picture.key.frame_num, picture.key.pic_order_cnt_lsb
        modulus = 1 << picture.sps.log2_max_pic_order_cnt_lsb
        stride = step * (self.cadence.longest_run + 1)
        if self.periods is not None:
            if signed_distance(self.top + self.periods * step - self.order, modulus) == 0:
                return False
            if lost or frame_num == 1:
                fits = max(lsb, frame_num * step // 2) < self.periods * step
                return fits and (bool(lost) or lsb <= stride + step)
        advance = (self.order - self.top + stride * (not picture.anchor)) % modulus
        goes_on = step * picture.anchor * (lost + 1) <= advance <= stride * (lost + 2)
        restarts = 0 < lsb <= stride * (frame_num + 1)
        if not lost:
            return frame_num == 1 and picture.anchor and restarts and not goes_on
        return restarts and frame_num < lost - (goes_on and not announced) + 3 * (not goes_on)


def place_references(
    count: int,
    top: int,
    taken: set[int],
    coming: Sequence[tuple[int, Arrival[H264Picture]]],
    cadence: Cadence,
) -> list[tuple[int, Kind]]:
    """Choose order counts for `count` lost references of a stream that reorders.

    `top` is the highest count so far, `taken` the counts not yet shown and the last one shown,
    and `coming` the pictures from the gap on, with their counts. Returns them in decoding order:
    fewer than `count` if no more places are free.
    """
    step = cadence.step
    leading = _leading_b_orders(coming)
    used = taken | {order for order, _ in coming}
    tail: list[tuple[int, Kind]] = []
    if not leading:
        ceiling = min([coming[0][0], *_leading_b_orders(coming[1:])])
    elif max(leading) < top:
        ceiling = top
    else:
        # B pictures that lie past every anchor point to a lost one just beyond them.
        anchor = max(leading) + step
        first = coming[0][1].picture
        if len(leading) == 1 and first.key.reference and count == 1 and leading[0] > top + step:
            anchor = leading[0] + step * ((leading[0] - top) // step - 1)
        floor = max(top, anchor - step * (cadence.longest_run + 1)) if count > 1 else top
        tail = [(anchor, "P")]
        if count > 1 and cadence.pyramid and not first.key.reference:
            tail += _middle(_free(floor, anchor, step, used), (floor + anchor) / 2)
        used |= {order for order, _ in tail}
        ceiling = min(leading)
    count -= len(tail)
    free = _free(top, ceiling, step, used)
    anchors = min(count, len(free))
    if cadence.pyramid and anchors > 1 and len(free) > 2:
        anchors = max((anchors + 1) // 2, min(anchors, len(free) // (cadence.longest_run + 1)))
    head: list[tuple[int, Kind]] = []
    for index in range(anchors):
        span = free[index * len(free) // anchors : (index + 1) * len(free) // anchors]
        head.append((span[-1], "P"))
        if len(head) + anchors - index - 1 < count:
            head += _middle(span[:-1], (span[0] - step + span[-1]) / 2)
    if len(head) < count:
        floor = max((order for order in taken if order < top), default=top)
        floor = min(floor, max(min(taken, default=top), top - step * (cadence.longest_run + 1)))
        inside = [order for order in _free(floor, top, step, used) if order > min(taken)]
        centre = (min([*leading, *inside], default=top) - step + top) / 2
        head[:0] = _middle(inside, centre)
    return head + tail


def _leading_b_orders(coming: Sequence[tuple[int, Arrival[H264Picture]]]) -> list[int]:
    orders: list[int] = []
    for order, arrival in coming:
        if arrival.picture.anchor or (orders and arrival.gap):
            break
        orders.append(order)
    return orders


def _free(low: int, high: int, step: int, used: set[int]) -> list[int]:
    return [order for order in range(low + step, high, step)[:1024] if order not in used]


def _middle(free: list[int], centre: float) -> list[tuple[int, Kind]]:
    return [(min(free, key=lambda order: abs(order - centre)), "B")] if free else []
