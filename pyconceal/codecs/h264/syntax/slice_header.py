"""Slice headers (H.264 7.3.3)."""

from __future__ import annotations

from typing import NamedTuple

from pyconceal.codecs.h26x.bits import BitReader, BitstreamError
from pyconceal.codecs.h264.syntax.nal import NalType
from pyconceal.codecs.h264.syntax.parameter_sets import ParameterSets, Pps, Sps
from pyconceal.model.coded import Kind

KINDS: tuple[Kind, ...] = ("P", "B", "I", "P", "I")
"""Table 7-6, with SP and SI under their plain relatives."""
SP, SI = 3, 4
MAX_REFERENCE_FRAMES = 16
MAX_OPERATIONS = 66
"""More list or marking operations than any picture buffer could need."""
NUMBERS_AFTER = (0, 1, 1, 2, 1, 0, 1)
"""For each memory_management_control_operation."""


class MissingParameterSet(BitstreamError):
    """A slice names a PPS that is not known."""

    def __init__(self, pps_id: int) -> None:
        super().__init__(f"PPS {pps_id} or its SPS has not arrived")
        self.pps_id = pps_id


class UnsupportedSlice(BitstreamError):
    """Valid H.264 that FFmpeg does not decode. The message names the feature."""


class PictureKey(NamedTuple):
    """What all slices of a picture share, and no two pictures in a row do (7.4.1.2.4)."""

    frame_num: int
    field: bool
    bottom: bool
    reference: bool
    idr_pic_id: int | None
    pic_order_cnt_lsb: int
    delta_pic_order_cnt: tuple[int, int]
    """Under pic_order_cnt_type 0, the second is delta_pic_order_cnt_bottom."""

    @property
    def idr(self) -> bool:
        return self.idr_pic_id is not None


class Prediction(NamedTuple):
    """What a slice header says of its reference picture lists. An I slice has none."""

    lengths: tuple[int, ...] = ()
    modifications: tuple[tuple[tuple[int, int], ...], ...] = ()
    """For each list: each modification_of_pic_nums_idc, with its number."""
    direct_spatial: bool = False
    cabac_init_idc: int = 0


Marking = tuple[tuple[int, ...], ...]
"""Each memory_management_control_operation, with its numbers. A long-term IDR picture has a 6."""


class SliceHeader(NamedTuple):
    """The fields of a slice header that planning and the parser of slice data need.

    It is a tuple and not a dataclass, since one is built for every slice of a clean stream.
    """

    sps: Sps
    pps: Pps
    key: PictureKey
    first_mb: int
    """In raster order within the frame or field; under MBAFF, counted in pairs."""
    kind: Kind
    redundant_pic_cnt: int
    prediction: Prediction
    marking: Marking
    qp: int
    size: int
    """In bytes, the NAL header included."""
    data_start: int
    """The bits of the payload that come before the slice data."""
    shared_bits: int
    """Those between first_mb and the QP, which are usually the same throughout a picture."""
    switching_intra: bool = False
    """It is an SI slice."""

    @property
    def resets_order(self) -> bool:
        """It has memory_management_control_operation 5."""
        return (5,) in self.marking

    @property
    def idr(self) -> bool:
        return self.key.idr_pic_id is not None

    @property
    def mbaff(self) -> bool:
        return self.sps.mb_adaptive_frame_field and not self.key.field

    @classmethod
    def parse(cls, nal: bytes, sets: ParameterSets) -> SliceHeader:
        bits = BitReader(nal)
        first_mb, start = bits.ue(), bits.position
        slice_type, pps_id = bits.ue(9) % 5, bits.ue(255)
        found = sets.find(pps_id)
        if found is None:
            raise MissingParameterSet(pps_id)
        sps, pps = found
        if pps.num_slice_groups > 1:
            raise UnsupportedSlice("slice groups (FMO) are not supported")
        if sps.separate_colour_planes:
            raise UnsupportedSlice("separate colour planes are not supported")
        key, kind = _read_key(bits, nal[0], sps, pps), KINDS[slice_type]
        _check_start(first_mb, sps, key)
        idr = key.idr_pic_id is not None
        if idr and (kind != "I" or not key.reference):
            raise BitstreamError("an IDR slice must be an intra reference")
        redundant = bits.ue(127) if pps.redundant_pic_cnt_present else 0
        prediction = Prediction() if kind == "I" else _read_lists(bits, kind, sps, pps, key.field)
        marking = _read_marking(bits, idr) if key.reference else ()
        if pps.cabac and kind != "I":
            prediction = prediction._replace(cabac_init_idc=bits.ue(2))
        shared = 0 if slice_type in (SP, SI) else bits.position - start
        qp = _read_qp(bits, sps, pps, slice_type)
        return cls(
            sps, pps, key, first_mb, kind, redundant, prediction, marking, qp, bits.consumed,
            bits.position, shared, slice_type == SI,
        )  # fmt: skip

    def parse_next(self, own: bytes, nal: bytes, sets: ParameterSets) -> SliceHeader:
        """`parse(nal, sets)`, but quicker if `nal` is much like `own`, which this came from."""
        sps, pps, bits, model = self.sps, self.pps, BitReader(nal), BitReader(own)
        first_mb, _ = bits.ue(), model.ue()
        alike = nal[0] == own[0] and len(nal) > self.size + 8 and self.shared_bits
        if not (alike and bits.skip_like(model, self.shared_bits)):
            return self.parse(nal, sets)
        found = sets.find(pps.id)
        if found is None or found[0] is not sps or found[1] is not pps:
            return self.parse(nal, sets)
        _check_start(first_mb, sps, self.key)
        qp = _read_qp(bits, sps, pps)
        return SliceHeader(
            sps, pps, self.key, first_mb, self.kind, self.redundant_pic_cnt,
            self.prediction, self.marking, qp, bits.consumed, bits.position, self.shared_bits,
        )  # fmt: skip


def _check_start(first_mb: int, sps: Sps, key: PictureKey) -> None:
    if first_mb << (key.field or sps.mb_adaptive_frame_field) >= sps.width_mbs * sps.height_mbs:
        raise BitstreamError("the slice starts outside the picture")


def _read_qp(bits: BitReader, sps: Sps, pps: Pps, slice_type: int = 0) -> int:
    """Reads from slice_qp_delta to the end of the header, and returns the QP."""
    qp = pps.pic_init_qp + bits.se()
    if not -6 * (sps.bit_depth - 8) <= qp <= 51:
        raise BitstreamError("the slice's QP is out of range")
    if slice_type in (SP, SI):
        bits.u(slice_type == SP), bits.se()
    if pps.deblocking_filter_control_present and bits.ue(2) != 1:
        bits.se(6), bits.se(6)
    return qp


def _read_key(bits: BitReader, header_byte: int, sps: Sps, pps: Pps) -> PictureKey:
    frame_num = bits.u(sps.log2_max_frame_num)
    field = not sps.frame_mbs_only and bits.flag()
    bottom = field and bits.flag()
    idr_pic_id = bits.ue(65535) if header_byte & 31 == NalType.IDR else None
    lsb = first = second = 0
    if sps.pic_order_cnt_type != 2 and not sps.delta_pic_order_always_zero:
        if sps.pic_order_cnt_type == 0:
            lsb = bits.u(sps.log2_max_pic_order_cnt_lsb)
        else:
            first = bits.se()
        if pps.bottom_field_pic_order_in_frame_present and not field:
            second = bits.se()
    reference = header_byte & 0x60 != 0
    return PictureKey(frame_num, field, bottom, reference, idr_pic_id, lsb, (first, second))


def _read_lists(bits: BitReader, kind: Kind, sps: Sps, pps: Pps, field: bool) -> Prediction:
    """Reads the lists' lengths and modifications (7.3.3.1), and skips their weights (7.3.3.2)."""
    spatial = kind == "B" and bits.flag()
    active = pps.num_ref_idx_default_active[: 2 if kind == "B" else 1]
    if bits.flag():
        active = tuple(bits.ue(31) + 1 for _ in active)
    if max(active) > MAX_REFERENCE_FRAMES << field:
        raise BitstreamError("a reference list is too long")
    numbers = sps.max_frame_num << field
    modifications = tuple(_read_modifications(bits, numbers, length) for length in active)
    if pps.weighted_bipred_idc == 1 if kind == "B" else pps.weighted_pred:
        chroma = sps.chroma_format_idc != 0
        for _ in range(1 + chroma):
            bits.ue()
        for _ in range(sum(active)):
            if bits.flag():
                bits.se(128), bits.se(128)
            if chroma and bits.flag():
                bits.se(128), bits.se(128), bits.se(128), bits.se(128)
    return Prediction(active, modifications, spatial)


def _read_modifications(bits: BitReader, numbers: int, length: int) -> tuple[tuple[int, int], ...]:
    changes: list[tuple[int, int]] = []
    present = bits.flag()
    while present and (how := bits.ue(3)) != 3:
        changes.append((how, bits.ue(numbers - 1 if how < 2 else 2 * MAX_REFERENCE_FRAMES - 1)))
        if len(changes) > length:
            raise BitstreamError("a reference list has too many modifications")
    return tuple(changes)


def _read_marking(bits: BitReader, idr: bool) -> Marking:
    """Reads dec_ref_pic_marking (7.3.3.3)."""
    if idr:
        return ((6, 0),) if bits.u(2) & 1 else ()
    operations: list[tuple[int, ...]] = []
    present = bits.flag()
    while present and (operation := bits.ue(6)):
        operations.append((operation, *(bits.ue() for _ in range(NUMBERS_AFTER[operation]))))
        if len(operations) >= MAX_OPERATIONS:
            raise BitstreamError("too many marking operations")
    return tuple(operations)
