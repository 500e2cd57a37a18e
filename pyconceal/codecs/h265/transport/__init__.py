"""How H.265 is recognised, and carried in containers and RTP."""

from __future__ import annotations

import re
from collections.abc import Mapping

from pyconceal.codecs.h26x.annexb import split_annex_b
from pyconceal.codecs.h26x.carriage import record_array
from pyconceal.codecs.h265.syntax.nal import (
    HEADER_SIZE,
    PARAMETER_SETS,
    SLICES,
    NalType,
    layer_id,
    nal_type,
)
from pyconceal.codecs.h265.transport.rtp import H265Payload
from pyconceal.codecs.interface.transport import (
    Configuration,
    PayloadFormat,
    SliceReader,
    Transport,
)

_DOLBY_VISION = (62, 63)  # unspecified types, which phones put after each picture's slices
_SUFFIXES = frozenset(
    {NalType.END_OF_SEQUENCE, NalType.END_OF_STREAM, NalType.FILLER, NalType.SUFFIX_SEI}
).union(_DOLBY_VISION)
_FIRST_BYTES = bytes(kind << 1 for kind in (*NalType, *_DOLBY_VISION))
_SECOND_BYTES = rb"[\x01-\x07\x09-\x0f]"  # any temporal layer, of the base layer or the next
_ARRAYS_AT = 22  # in an HEVCDecoderConfigurationRecord
_PROFILES = range(1, 12)
_MOST_SUB_LAYERS = 7


class H265Transport(Transport):
    """The transport of H.265."""

    header_size = HEADER_SIZE
    header_pattern = b"[" + re.escape(_FIRST_BYTES) + b"]" + _SECOND_BYTES
    slice_types = frozenset(SLICES)
    parameter_set_types = (NalType.VPS, NalType.SPS, NalType.PPS)
    delimiter_type = NalType.DELIMITER
    record_box = b"hvcC"
    ts_stream_type = 0x24
    smallest_picture = bytes.fromhex(
        "0000000140010c01ffff01600000030090000003000003001e95980900000001420101016000000300900000"
        "03000003001ea0884596566abcaf016808000003000800000300c840000000014401c173d0890000012801af"
        "1d80ee238c24"
    )

    def unit_type(self, nal: bytes) -> int:
        return nal[0] >> 1 & 63

    def is_sequence_header(self, head: bytes) -> bool:
        if len(head) < 4 or head[1] != 1:
            return False
        if head[0] == NalType.VPS << 1:  # the base layer is inside, and is available
            return head[2] & 0x0C == 0x0C and head[3] >> 1 & 7 < _MOST_SUB_LAYERS
        sub_layers, profile = (head[2] >> 1 & 7) + 1, head[3] & 0xDF
        return (
            head[0] == NalType.SPS << 1 and sub_layers <= _MOST_SUB_LAYERS and profile in _PROFILES
        )

    def may_end_picture(self, head: bytes) -> bool:
        return nal_type(head) in _SUFFIXES or layer_id(head) > 0

    def read_record(self, record: bytes) -> Configuration:
        # Early muxers wrote 0 for the version, so it is the start code that tells Annex B.
        if len(record) <= _ARRAYS_AT or record.startswith((b"\0\0\1", b"\0\0\0\1")):
            length_size, units = None, split_annex_b(record)
        else:
            length_size, units, at = (record[_ARRAYS_AT - 1] & 3) + 1, [], _ARRAYS_AT + 1
            for _ in range(record[_ARRAYS_AT]):
                array, at = record_array(record, at + 3, int.from_bytes(record[at + 1 : at + 3]))
                units += array
        base = [unit for unit in units if not layer_id(unit)]
        sets = sorted((unit for unit in base if nal_type(unit) in PARAMETER_SETS), key=nal_type)
        sei = (unit for unit in base if nal_type(unit) == NalType.PREFIX_SEI)
        return Configuration(length_size, tuple(sets), tuple(sei))

    def slice_reader(self) -> SliceReader:
        from pyconceal.codecs.h265.transport.slices import H265SliceReader

        return H265SliceReader()

    def payload_format(self, parameters: Mapping[str, str] | None = None) -> PayloadFormat:
        return H265Payload(parameters or {})
