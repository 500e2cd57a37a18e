"""H.264 behind the codec interface."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from pyconceal.codecs.h264.syntax.nal import NalType, nal_type
from pyconceal.codecs.interface import Codec, Role

if TYPE_CHECKING:
    from fractions import Fraction

    from pyconceal.codecs.interface.decoding import Decoder, Planner, StockDecoder
    from pyconceal.codecs.interface.output import Output
    from pyconceal.codecs.interface.transport import Transport
    from pyconceal.model.coded import CodedPicture
    from pyconceal.model.notes import Notes
    from pyconceal.model.sequence import SequenceFormat
    from pyconceal.model.stream import StreamInfo

_ROLES: dict[int, Role] = {
    NalType.SLICE: Role.SLICE,
    NalType.IDR: Role.KEY_SLICE,
    NalType.SEI: Role.SEI,
    NalType.SPS: Role.PARAMETER_SET,
    NalType.PPS: Role.PARAMETER_SET,
    NalType.DELIMITER: Role.DELIMITER,
}


class H264(Codec):
    """The H.264 codec."""

    name = "h264"
    title = "H.264"
    suffixes = (".264", ".h264")

    def role(self, nal: bytes) -> Role:
        return _ROLES.get(nal_type(nal), Role.OTHER)

    @cached_property
    def transport(self) -> Transport:
        from pyconceal.codecs.h264.transport import H264Transport

        return H264Transport()

    def planner(self, info: StreamInfo, notes: Notes, fps: Fraction | None) -> Planner:
        from pyconceal.codecs.h264.planning.planner import H264Planner

        return H264Planner(info, notes, fps)

    def decoder(self, sps: SequenceFormat, careful: bool, threads: int = 1) -> Decoder:
        from pyconceal.codecs.h264.decoding.careful import CarefulDecoder
        from pyconceal.codecs.h264.decoding.hopeful import HopefulDecoder

        return CarefulDecoder(threads) if careful else HopefulDecoder()

    def verify(self, picture: CodedPicture) -> bool:
        from pyconceal.codecs.h264.decoding.parsed import ParsedPicture, received

        return ParsedPicture.of(received(picture)).sound

    def stock_decoder(self) -> StockDecoder:
        from pyconceal.codecs.h264.decoding.stock import H264StockDecoder

        return H264StockDecoder()

    @cached_property
    def output(self) -> Output:
        from pyconceal.codecs.h264.output import H264Output

        return H264Output()
