"""H.265 slice headers, for finding slices where no index says where they are."""

from __future__ import annotations

from pyconceal.codecs.h26x.bits import BitstreamError, signed_distance
from pyconceal.codecs.h265.syntax.nal import IRAP, layer_id
from pyconceal.codecs.h265.syntax.parameter_sets import ParameterSets
from pyconceal.codecs.h265.syntax.slice_header import SliceHeader
from pyconceal.codecs.h265.syntax.sps import Sps
from pyconceal.codecs.interface.transport import SliceReader, SliceStart

_MAX_ORDER_STEP = 64  # from one picture to the next, in the longest pyramids that are used


class H265SliceReader(SliceReader):
    """A `SliceReader` that numbers pictures by their order counts."""

    def __init__(self) -> None:
        self._sets = ParameterSets()

    @property
    def parameter_sets(self) -> tuple[bytes, ...]:
        return self._sets.nals

    def add_parameter_set(self, nal: bytes) -> bool:
        try:
            if not layer_id(nal):
                self._sets.add(nal)
        except BitstreamError:
            return False
        return True

    def read(self, head: bytes, before: SliceStart | None) -> SliceStart | None:
        earlier = before.header if before else None
        assert earlier is None or isinstance(earlier, SliceHeader)
        try:
            header = SliceHeader.parse(head, self._sets, earlier)
        except BitstreamError:
            return None
        kind, order = header.nal_type, header.pic_order_cnt_lsb
        return SliceStart(
            header.address, (kind, order), order, kind in IRAP, header.size, header.sps, header
        )

    def may_follow(self, earlier: SliceStart, later: SliceStart) -> bool:
        return later.restarts or 0 < abs(self.order_step(earlier, later)) <= _MAX_ORDER_STEP

    def order_step(self, earlier: SliceStart, later: SliceStart) -> int:
        assert isinstance(later.sequence, Sps)
        return signed_distance(later.number - earlier.number, later.sequence.max_pic_order_cnt_lsb)
