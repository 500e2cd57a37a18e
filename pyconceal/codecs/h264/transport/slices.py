"""H.264 slice headers, for finding slices where no index says where they are."""

from __future__ import annotations

from pyconceal.codecs.h26x.bits import BitstreamError, signed_distance
from pyconceal.codecs.h264.syntax.parameter_sets import ParameterSets, Sps
from pyconceal.codecs.h264.syntax.slice_header import PictureKey, SliceHeader
from pyconceal.codecs.interface.transport import SliceReader, SliceStart


class H264SliceReader(SliceReader):
    """A `SliceReader` that numbers pictures by frame_num."""

    def __init__(self) -> None:
        self._sets = ParameterSets()

    @property
    def parameter_sets(self) -> tuple[bytes, ...]:
        return self._sets.nals

    def add_parameter_set(self, nal: bytes) -> bool:
        try:
            self._sets.add(nal)
        except BitstreamError:
            return False
        return True

    def read(self, head: bytes, before: SliceStart | None) -> SliceStart | None:
        try:
            header = SliceHeader.parse(head, self._sets)
        except BitstreamError:
            return None
        key = header.key
        return SliceStart(header.first_mb, key, key.frame_num, header.idr, header.size, header.sps)

    def may_follow(self, earlier: SliceStart, later: SliceStart) -> bool:
        assert isinstance(later.sequence, Sps)
        if later.restarts:
            return later.number == 0
        return (later.number - earlier.number) % later.sequence.max_frame_num <= 1

    def order_step(self, earlier: SliceStart, later: SliceStart) -> int | None:
        sps, keys = later.sequence, (earlier.picture, later.picture)
        assert isinstance(sps, Sps)
        if not sps.codes_display_order:
            return (later.number - earlier.number) % sps.max_frame_num or None
        first, second = (key.pic_order_cnt_lsb for key in keys if isinstance(key, PictureKey))
        modulus = 1 << sps.log2_max_pic_order_cnt_lsb
        return signed_distance(second - first, modulus) or None
