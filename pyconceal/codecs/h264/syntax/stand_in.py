"""Made-up NAL units that take the place of lost ones."""

from __future__ import annotations

from functools import lru_cache

from pyconceal._ext import h264_slices
from pyconceal.codecs.h26x.bits import escape, nal_unit, payload_bits, se, u, ue
from pyconceal.codecs.h264.syntax.parameter_sets import Pps, Sps
from pyconceal.codecs.h264.syntax.slice_header import Marking, PictureKey

SPARE_PPS_ID = 255
PPS_HEADER, IDR_HEADER, REFERENCE_HEADER, DISPOSABLE_HEADER = 0x68, 0x65, 0x41, 0x01


def frame_key(frame_num: int, order: int, idr: bool = False, reference: bool = True) -> PictureKey:
    return PictureKey(frame_num, False, False, reference, 0 if idr else None, order, (0, 0))


@lru_cache(maxsize=256)
def stand_in(sps: Sps, key: PictureKey, grey: float | None = None) -> tuple[bytes, bytes]:
    """A PPS and a slice for a picture to paint over.

    It has `grey` intra macroblocks, or as many as fit. With None it is all skipped, and so a copy
    of the last reference; but an IDR then has one grey macroblock.
    """
    addresses = sps.macroblocks >> (key.field or sps.mb_adaptive_frame_field)
    span = range(addresses if grey is None and not key.idr else int(min(grey or 1, addresses)))
    pps = spare_pps(sps)
    return pps.nal, filler(sps, pps, key, span, intra=grey is not None or key.idr)


def filler(
    sps: Sps, pps: Pps, key: PictureKey, span: range, intra: bool, marking: Marking = ()
) -> bytes:
    """A slice for the addresses in `span`, grey or else skipped.

    To join a received picture it needs that picture's PPS, since FFmpeg reads all of a picture's
    slice data by one. Its QP of 0 keeps the deblocking filter quiet where it cannot be turned off.
    """
    bits = ue(span.start) + ue(2 if intra else 0) + ue(pps.id) + _key_bits(sps, pps, key)
    bits += ue(0) * pps.redundant_pic_cnt_present
    if not intra:  # one reference, from the default list, with the default weights
        planes = 1 + bool(sps.chroma_format_idc)
        bits += "1" + ue(0) + "0" + (ue(0) * planes + "0" * planes) * pps.weighted_pred
    bits += _marking_bits(key, marking) * key.reference + ue(0) * (pps.cabac and not intra)
    bits += se(-pps.pic_init_qp) + ue(1) * pps.deblocking_filter_control_present
    header = IDR_HEADER if key.idr else REFERENCE_HEADER if key.reference else DISPOSABLE_HEADER
    pairs = sps.mb_adaptive_frame_field and not key.field
    if not pps.cabac:
        one = "0" + 2 * _grey_macroblock(sps) if pairs else _grey_macroblock(sps)
        data = one * len(span) if intra else ue(len(span) << pairs)
        return nal_unit(bytes([header]), bits + data)
    bits += "1" * (-len(bits) % 8)
    coded = h264_slices.cabac_filler(
        span.start, len(span), sps.width_mbs, intra, pairs, sps.chroma_format_idc
    )
    return bytes([header]) + escape(int(bits, 2).to_bytes(len(bits) // 8) + coded)


def spare_pps(sps: Sps) -> Pps:
    """A PPS for made-up pictures: CAVLC, with the bottom field's order and deblocking coded."""
    bits = ue(SPARE_PPS_ID) + ue(sps.id) + "01" + ue(0) * 3 + "000" + se(0) * 3 + "100"
    return Pps.parse(nal_unit(bytes([PPS_HEADER]), bits))


def _key_bits(sps: Sps, pps: Pps, key: PictureKey) -> str:
    bits = u(key.frame_num, sps.log2_max_frame_num)
    if not sps.frame_mbs_only:
        bits += "1" + u(key.bottom, 1) if key.field else "0"
    bits += ue(key.idr_pic_id or 0) * key.idr
    bits += u(key.pic_order_cnt_lsb, sps.log2_max_pic_order_cnt_lsb)
    if sps.pic_order_cnt_type != 2 and not sps.delta_pic_order_always_zero:
        first, second = key.delta_pic_order_cnt
        bottom = pps.bottom_field_pic_order_in_frame_present and not key.field
        bits += se(first) * sps.pic_order_cnt_type + se(second) * bottom
    return bits


def _marking_bits(key: PictureKey, marking: Marking) -> str:
    if key.idr:
        return "0" + u(bool(marking), 1)
    numbers = "".join(ue(number) for operation in marking for number in operation)
    return "1" + numbers + ue(0) if marking else "0"


def _grey_macroblock(sps: Sps) -> str:
    """Intra 16x16 with DC prediction and no coefficients."""
    if sps.chroma_format_idc in (1, 2):
        return ue(3) + ue(0) + se(0) + "1"
    return ue(3) + se(0) + "1" * (3 if sps.chroma_format_idc == 3 else 1)


def renumbered(pps: Pps, pps_id: int, sps_id: int) -> bytes:
    """`pps` under other ids: the best guess at a lost PPS, as encoders seldom change the rest."""
    rest = payload_bits(pps.nal)[len(ue(pps.id) + ue(pps.sps_id)) :]
    return nal_unit(pps.nal[:1], ue(pps_id) + ue(sps_id) + rest)
