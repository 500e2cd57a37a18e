"""Turning the I picture that starts an open group into an IDR picture.

Encoded pictures can be followed only by an IDR picture, and many broadcasts never send one. So
slice headers are edited as if the stream began at the I picture, without the leading pictures
that predict from the group before. The slices' data, and so their pixels, do not change.
"""

from __future__ import annotations

from pyconceal.codecs.h26x.bits import BitstreamError
from pyconceal.codecs.h26x.editor import HeaderEditor
from pyconceal.codecs.h264.syntax.nal import NalType, nal_type
from pyconceal.codecs.h264.syntax.parameter_sets import ParameterSets, Pps, Sps
from pyconceal.codecs.h264.syntax.slice_header import SliceHeader
from pyconceal.codecs.interface.output import Splice
from pyconceal.model.coded import CodedPicture

END_OF_LIST, FORGET_SHORT_TERM = 3, 1
REMEMBERED_FRAMES = 64
"""Four times the references that a decoder can hold."""
SETTLING_FRAMES = 32


class Renumbering(Splice):
    """Restarts frame_num and the order count at an I picture, and follows the references."""

    def __init__(self, *, promised: bool) -> None:
        """`promised` says that the stream marks the I picture as a recovery point."""
        self._promised = promised
        self._sets = ParameterSets()
        self._first: SliceHeader | None = None
        self._old = self._new = 0
        """frame_num of the picture in hand, before and after, counted on past each wrap."""
        self._references: dict[int, int] = {}
        """The new number of each reference frame that is kept, by its old one."""

    @property
    def certain(self) -> bool:
        """The references from around the start are gone, so edits only shift two counters.

        Never with CAVLC, where a header of another length would misalign I_PCM samples.
        """
        settled = self._promised and self._new >= SETTLING_FRAMES
        return settled and all(pps.cabac for pps in self._sets.pps.values())

    def edit(self, coded: CodedPicture) -> tuple[bytes, ...]:
        for nal in coded.parameter_sets:
            self._sets.add(nal)
        headers = {
            nal: SliceHeader.parse(nal, self._sets)
            for nal in coded.nals
            if nal_type(nal) == NalType.SLICE
        }
        if not headers:
            raise BitstreamError("the picture has no slice to edit")
        header = next(iter(headers.values()))
        if self._first is None:
            self._first, self._old = header, header.key.frame_num
        else:
            self._old += (header.key.frame_num - self._old) % header.sps.max_frame_num
            self._new = max(self._references.values()) + 1
        if header.key.reference:
            self._references[self._old] = self._new
            if len(self._references) > REMEMBERED_FRAMES:
                del self._references[min(self._references)]
        first = self._first
        if header.sps.nal != first.sps.nal or first.sps.pic_order_cnt_type == 1:
            raise BitstreamError("the picture order cannot be restarted")
        return tuple(
            self._edit_slice(nal, headers[nal], first, coded.position) if nal in headers else nal
            for nal in coded.nals
        )

    def _edit_slice(self, nal: bytes, header: SliceHeader, first: SliceHeader, tag: int) -> bytes:
        """7.3.3."""
        sps, pps, key = header.sps, header.pps, header.key
        idr = self._new == 0 and key == first.key
        if idr and header.kind != "I":
            raise BitstreamError("the first picture is not wholly intra")
        bits = HeaderEditor(nal)
        bits.ue(), bits.ue(), bits.ue()
        _replace(bits, sps.log2_max_frame_num, self._new)
        bits.u((not sps.frame_mbs_only) + key.field)
        bits.keep()
        if idr:
            bits.put_ue(tag % 65536)  # idr_pic_id, which need only differ from its neighbour's
        if sps.pic_order_cnt_type == 0:
            zero = first.key.pic_order_cnt_lsb + min(0, first.key.delta_pic_order_cnt[1])
            _replace(bits, sps.log2_max_pic_order_cnt_lsb, key.pic_order_cnt_lsb - zero)
            if pps.bottom_field_pic_order_in_frame_present and not key.field:
                bits.ue()
        if pps.redundant_pic_cnt_present:
            bits.ue()
        if header.kind != "I":
            self._edit_lists(bits, header)
        if key.reference:
            self._edit_marking(bits, header, idr)
        if pps.cabac:
            _pass_rest(bits, header.kind, pps)
        first_byte = nal[0] & 0xE0 | NalType.IDR if idr else nal[0]
        return bits.finish(bytes([first_byte]), aligned=pps.cabac)

    def _edit_lists(self, bits: HeaderEditor, header: SliceHeader) -> None:
        """7.3.3.1 and 8.2.4.3.1."""
        two = header.kind == "B"
        bits.u(two)
        lengths = header.pps.num_ref_idx_default_active[: 1 + two]
        if bits.u(1):
            lengths = tuple(bits.ue() + 1 for _ in lengths)
        most = header.sps.max_frame_num << header.key.field
        for _ in lengths:
            if not bits.u(1):
                continue
            bits.keep()
            old_back = new_back = 0
            while (operation := bits.ue()) != END_OF_LIST:
                if operation > 1:
                    raise BitstreamError("a long-term reference is used")
                old_back = (old_back + (bits.ue() + 1) * (-1 if operation else 1)) % most
                back = self._distance(old_back, header.key.field)
                if back is None:
                    raise BitstreamError("the picture predicts from before the I picture")
                bits.drop()
                bits.put_ue(back < new_back)
                bits.put_ue((abs(back - new_back) - 1) % most)
                new_back = back
        if header.pps.weighted_bipred_idc == 1 if two else header.pps.weighted_pred:
            _pass_weights(bits, header.sps, sum(lengths))

    def _edit_marking(self, bits: HeaderEditor, header: SliceHeader, idr: bool) -> None:
        """7.3.3.3. Orders to forget pictures that the decoder never had are left out."""
        bits.keep()
        distances = []
        if bits.u(1):
            while operation := bits.ue():
                if operation != FORGET_SHORT_TERM:
                    raise BitstreamError("a long-term reference is marked")
                distances.append(self._distance(bits.ue() + 1, header.key.field))
        bits.drop()
        if idr:
            bits.put_u(2, 0)
            return
        kept = [distance for distance in distances if distance is not None]
        bits.put_u(1, bool(kept))
        for distance in kept:
            bits.put_ue(FORGET_SHORT_TERM)
            bits.put_ue(distance - 1)
        if kept:
            bits.put_ue(0)

    def _distance(self, back: int, field: bool) -> int | None:
        """How many picture numbers back a reference is now, or None if it is gone (8.2.4.1)."""
        frames = back >> field
        number = self._references.get(self._old - frames)
        return None if number is None else back + ((self._new - number - frames) << field)


def _replace(bits: HeaderEditor, count: int, value: int) -> None:
    bits.keep()
    bits.u(count)
    bits.drop()
    bits.put_u(count, value)


def _pass_weights(bits: HeaderEditor, sps: Sps, references: int) -> None:
    """7.3.3.2."""
    codes = (2, 4) if sps.chroma_format_idc else (2,)
    for _ in codes:
        bits.ue()
    for count in codes * references:
        for _ in range(count * bits.u(1)):
            bits.ue()


def _pass_rest(bits: HeaderEditor, kind: str, pps: Pps) -> None:
    if kind != "I":
        bits.ue()  # cabac_init_idc
    bits.ue()  # slice_qp_delta
    if pps.deblocking_filter_control_present and bits.ue() != 1:
        bits.ue(), bits.ue()
