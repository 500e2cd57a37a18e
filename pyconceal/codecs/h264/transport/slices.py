"""H.264 slice headers, for finding slices where no index says where they are."""

from __future__ import annotations

from pyconceal.codecs.h26x.bits import BitstreamError
from pyconceal.codecs.h264.syntax.parameter_sets import ParameterSets, Sps
from pyconceal.codecs.h264.syntax.slice_header import SliceHeader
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
