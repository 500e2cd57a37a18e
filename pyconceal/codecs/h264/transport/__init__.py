"""How H.264 is recognised, and carried in containers and RTP."""

from __future__ import annotations

import re
from collections.abc import Mapping

from pyconceal.codecs.h26x.annexb import split_annex_b
from pyconceal.codecs.h26x.carriage import record_array
from pyconceal.codecs.h264.syntax.nal import NalType
from pyconceal.codecs.h264.syntax.plausibility import LEGAL_HEADERS, is_sps
from pyconceal.codecs.h264.transport.rtp import H264Payload
from pyconceal.codecs.interface.transport import (
    Configuration,
    PayloadFormat,
    SliceReader,
    Transport,
)

_SETS_AT = 5  # in an AVCDecoderConfigurationRecord


class H264Transport(Transport):
    """The transport of H.264."""

    header_size = 1
    header_pattern = b"[" + re.escape(bytes(sorted(LEGAL_HEADERS))) + b"]"
    slice_types = frozenset({NalType.SLICE, NalType.IDR})
    parameter_set_types = (NalType.SPS, NalType.PPS)
    delimiter_type = NalType.DELIMITER
    record_box = b"avcC"
    ts_stream_type = 0x1B
    smallest_picture = bytes.fromhex(
        "000000016742c00adde840000003004000000c83c489e00000000168ce0f2c800000000165888404bc9e"
    )

    def unit_type(self, nal: bytes) -> int:
        return nal[0] & 31

    def is_sequence_header(self, head: bytes) -> bool:
        return is_sps(head)

    def may_end_picture(self, head: bytes) -> bool:
        return head[0] & 31 >= NalType.END_OF_SEQUENCE

    def read_record(self, record: bytes) -> Configuration:
        if len(record) <= _SETS_AT or record[0] != 1:
            return Configuration(None, tuple(split_annex_b(record)))
        sps, at = record_array(record, _SETS_AT + 1, record[_SETS_AT] & 31)
        pps, _ = record_array(record, at + 1, int.from_bytes(record[at : at + 1]))
        return Configuration((record[4] & 3) + 1, (*sps, *pps))

    def slice_reader(self) -> SliceReader:
        from pyconceal.codecs.h264.transport.slices import H264SliceReader

        return H264SliceReader()

    def payload_format(self, parameters: Mapping[str, str] | None = None) -> PayloadFormat:
        return H264Payload(parameters or {})
