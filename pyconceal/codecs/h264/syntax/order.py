"""Picture order counts (H.264 8.2.1)."""

from __future__ import annotations

from pyconceal.codecs.h26x.bits import signed_distance
from pyconceal.codecs.h264.syntax.parameter_sets import Sps
from pyconceal.codecs.h264.syntax.slice_header import PictureKey


class OrderCounter:
    """Gives each frame, in decoding order, its picture order count."""

    def __init__(self) -> None:
        self._last_reference = 0
        self._frame_num = 0
        self._frame_num_offset = 0

    def expect(self, order: int) -> None:
        """After lost references: the next count, of which few bits are coded, is near `order`."""
        self._last_reference = order

    def count(self, sps: Sps, key: PictureKey, resets_order: bool = False) -> int:
        """`key` is that of the frame or of its first field."""
        if key.idr_pic_id is not None:
            self._last_reference = self._frame_num_offset = 0
        elif key.frame_num < self._frame_num:
            self._frame_num_offset += sps.max_frame_num
        self._frame_num = key.frame_num
        number = self._frame_num_offset + key.frame_num
        if sps.pic_order_cnt_type == 0:
            modulus = 1 << sps.log2_max_pic_order_cnt_lsb
            last = self._last_reference
            order = last + signed_distance(key.pic_order_cnt_lsb - last, modulus)
            if key.reference:
                self._last_reference = order
        elif sps.pic_order_cnt_type == 1:
            order = _expected_order(sps, number, key.reference) + key.delta_pic_order_cnt[0]
        else:
            order = 2 * number - (not key.reference)
        if resets_order:
            self._last_reference = self._frame_num = self._frame_num_offset = 0
            return 0
        return order + lead_of_bottom(sps, key)


def lead_of_bottom(sps: Sps, key: PictureKey) -> int:
    """What to add to the top field's count, since a frame counts as its earlier field."""
    if key.field:
        return sps.offset_for_top_to_bottom_field * key.bottom
    return min(0, key.delta_pic_order_cnt[1] + sps.offset_for_top_to_bottom_field)


def _expected_order(sps: Sps, number: int, reference: bool) -> int:
    """expectedPicOrderCnt, for pic_order_cnt_type 1 (8.2.1.2)."""
    cycle = sps.offset_for_ref_frame
    number = max(0, number - (not reference)) if cycle else 0
    order = 0 if reference else sps.offset_for_non_ref_pic
    if number:
        laps, place = divmod(number - 1, len(cycle))
        order += laps * sum(cycle) + sum(cycle[: place + 1])
    return order
