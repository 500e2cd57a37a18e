"""Made-up NAL units that take the place of lost ones."""

from __future__ import annotations

from pyconceal.h264.parameter_sets import Pps, Sps
from pyconceal.h264.slice_header import PictureKey
from pyconceal.h264.writer import nal_unit, payload_bits, se, u, ue

SPARE_PPS_ID = 255
PPS_HEADER, IDR_HEADER, REFERENCE_HEADER, DISPOSABLE_HEADER = 0x68, 0x65, 0x41, 0x01


def frame_key(frame_num: int, order: int, idr: bool = False, reference: bool = True) -> PictureKey:
    return PictureKey(frame_num, False, False, reference, 0 if idr else None, order, (0, 0))


def stand_in(sps: Sps, key: PictureKey) -> tuple[bytes, bytes]:
    """A PPS and a slice for a picture to paint over: all skipped, or an IDR of one macroblock."""
    # CAVLC, one reference, no weights, QP 26, and the deblocking control present.
    pps = ue(SPARE_PPS_ID) + ue(sps.id) + "00" + ue(0) * 3 + "000" + se(0) * 3 + "100"
    idr = key.idr_pic_id is not None
    bits = ue(0) + ue(7 if idr else 5) + ue(SPARE_PPS_ID) + u(key.frame_num, sps.log2_max_frame_num)
    if not sps.frame_mbs_only:
        bits += "1" + u(key.bottom, 1) if key.field else "0"
    if idr:
        bits += ue(0)
    bits += u(key.pic_order_cnt_lsb, sps.log2_max_pic_order_cnt_lsb)
    if sps.pic_order_cnt_type == 1 and not sps.delta_pic_order_always_zero:
        bits += se(0)
    bits += "00" if idr else "00" + "0" * key.reference  # default lists, default marking
    bits += se(0) + ue(1)  # no deblocking
    if idr:
        bits += "0" * (sps.mb_adaptive_frame_field and not key.field) + _grey_macroblock(sps)
        bits += _grey_macroblock(sps) * (sps.mb_adaptive_frame_field and not key.field)
    else:
        bits += ue(sps.width_mbs * sps.height_mbs >> key.field)
    header = IDR_HEADER if idr else REFERENCE_HEADER if key.reference else DISPOSABLE_HEADER
    return nal_unit(PPS_HEADER, pps), nal_unit(header, bits)


def _grey_macroblock(sps: Sps) -> str:
    """Intra 16x16 with DC prediction and no coefficients."""
    if sps.chroma_format_idc in (1, 2):
        return ue(3) + ue(0) + se(0) + "1"
    return ue(3) + se(0) + "1" * (3 if sps.chroma_format_idc == 3 else 1)


def renumbered(pps: Pps, pps_id: int, sps_id: int) -> bytes:
    """`pps` under other ids: the best guess at a lost PPS, as encoders seldom change the rest."""
    rest = payload_bits(pps.nal)[len(ue(pps.id) + ue(pps.sps_id)) :]
    return nal_unit(pps.nal[0], ue(pps_id) + ue(sps_id) + rest)
