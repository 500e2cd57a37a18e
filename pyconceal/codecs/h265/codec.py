"""H.265 behind the codec interface."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from pyconceal.codecs.h265.syntax import nal as units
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
    **dict.fromkeys(units.SLICES, Role.SLICE),
    **dict.fromkeys(units.IRAP, Role.KEY_SLICE),
    **dict.fromkeys(units.PARAMETER_SETS, Role.PARAMETER_SET),
    units.NalType.PREFIX_SEI: Role.SEI,
    units.NalType.SUFFIX_SEI: Role.SEI,
    units.NalType.DELIMITER: Role.DELIMITER,
}


class H265(Codec):
    """The H.265 codec. Units of layers above the base have no role."""

    name = "hevc"
    title = "H.265"
    suffixes = (".265", ".h265", ".hevc")

    def role(self, nal: bytes) -> Role:
        return Role.OTHER if units.layer_id(nal) else _ROLES.get(units.nal_type(nal), Role.OTHER)

    @cached_property
    def transport(self) -> Transport:
        from pyconceal.codecs.h265.transport import H265Transport

        return H265Transport()

    def planner(self, info: StreamInfo, notes: Notes, fps: Fraction | None) -> Planner:
        from pyconceal.codecs.h265.planning.planner import H265Planner

        return H265Planner(info, notes, fps)

    def decoder(self, sps: SequenceFormat, careful: bool, threads: int = 1) -> Decoder:
        from pyconceal.codecs.h265.decoding.decoder import H265Decoder

        return H265Decoder(careful, threads)

    def verify(self, picture: CodedPicture) -> bool:
        from pyconceal.codecs.h265.coded import H265Picture
        from pyconceal.codecs.h265.decoding.reading import Reading

        return isinstance(picture, H265Picture) and Reading(picture, keep=False).whole

    def stock_decoder(self) -> StockDecoder:
        from pyconceal.codecs.h265.decoding.stock import H265StockDecoder

        return H265StockDecoder()

    @cached_property
    def output(self) -> Output:
        from pyconceal.codecs.h265.output import H265Output

        return H265Output()
