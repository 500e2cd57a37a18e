"""The picture parameter set (7.3.2.3)."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any

from pyconceal.codecs.h26x.bits import BitReader, BitstreamError
from pyconceal.codecs.h265.syntax.nal import HEADER_SIZE
from pyconceal.codecs.h265.syntax.sps import RANGE_EXTENSIONS_PROFILE, Sps, skip_scaling_lists

MAX_TILES_ACROSS, MAX_TILES_DOWN = 20, 22


@dataclass(frozen=True, slots=True, kw_only=True)
class Pps:
    """A picture parameter set, as it reads with the SPS that it names."""

    nal: bytes = field(repr=False)
    id: int
    sps_id: int
    dependent_slice_segments: bool
    output_flag_present: bool
    extra_slice_header_bits: int
    sign_data_hiding: bool
    cabac_init_present: bool
    num_ref_idx_default_active: tuple[int, int]
    init_qp: int
    transform_skip: bool
    cu_qp_delta_depth: int | None
    """None if the QP is constant in each slice."""
    slice_chroma_qp_offsets_present: bool
    weighted_pred: bool
    weighted_bipred: bool
    transquant_bypass: bool
    tiles: bool
    wavefronts: bool
    tile_columns: tuple[int, ...]
    tile_rows: tuple[int, ...]
    """The edges of the tiles, in coding tree blocks, with those of the picture."""
    loop_filter_across_slices: bool
    deblocking_override: bool = False
    deblocking_disabled: bool = False
    lists_modification_present: bool
    log2_parallel_merge_level: int
    slice_header_extension_present: bool
    log2_max_transform_skip: int = 2
    cross_component_prediction: bool = False
    chroma_qp_offset_depth: int = 0
    chroma_qp_offsets: int = 0
    """The length of the list that coding units may choose from."""

    @classmethod
    def parse(cls, nal: bytes, sps: Sps) -> Pps:
        bits = BitReader(nal, HEADER_SIZE)
        found: dict[str, Any] = {"nal": nal, "id": bits.ue(63), "sps_id": bits.ue(15)}
        found["dependent_slice_segments"], found["output_flag_present"] = bits.flag(), bits.flag()
        found["extra_slice_header_bits"] = bits.u(3)
        found["sign_data_hiding"], found["cabac_init_present"] = bits.flag(), bits.flag()
        found["num_ref_idx_default_active"] = bits.ue(14) + 1, bits.ue(14) + 1
        found["init_qp"] = 26 + bits.se(74)
        _constrained_intra_pred, found["transform_skip"] = bits.flag(), bits.flag()
        depths = sps.log2_ctb - sps.log2_min_cb
        found["cu_qp_delta_depth"] = bits.ue(depths) if bits.flag() else None
        bits.se(12), bits.se(12)  # the chroma QP offsets
        for name in ("slice_chroma_qp_offsets_present", "weighted_pred", "weighted_bipred"):
            found[name] = bits.flag()
        found["transquant_bypass"] = bits.flag()
        found |= _read_tiles(bits, sps)
        found["loop_filter_across_slices"] = bits.flag()
        if bits.flag():
            found["deblocking_override"], found["deblocking_disabled"] = bits.flag(), bits.flag()
            if not found["deblocking_disabled"]:
                bits.se(6), bits.se(6)
        if bits.flag():
            skip_scaling_lists(bits)
        found["lists_modification_present"] = bits.flag()
        found["log2_parallel_merge_level"] = bits.ue(sps.log2_ctb - 2) + 2
        found["slice_header_extension_present"] = bits.flag()
        with suppress(BitstreamError):
            if sps.profile_idc >= RANGE_EXTENSIONS_PROFILE and bits.flag() and bits.u(8) >> 7:
                if found["transform_skip"]:
                    found["log2_max_transform_skip"] = bits.ue(3) + 2
                found["cross_component_prediction"] = bits.flag()
                if bits.flag():
                    found["chroma_qp_offset_depth"] = bits.ue(depths)
                    found["chroma_qp_offsets"] = bits.ue(5) + 1
        return cls(**found)


def pps_ids(nal: bytes) -> tuple[int, int]:
    """The id of a PPS, and that of the SPS that it names."""
    bits = BitReader(nal, HEADER_SIZE)
    return bits.ue(63), bits.ue(15)


def _read_tiles(bits: BitReader, sps: Sps) -> dict[str, Any]:
    tiles, wavefronts = bits.flag(), bits.flag()
    counts, uniform = (1, 1), True
    if tiles:
        counts = bits.ue(MAX_TILES_ACROSS - 1) + 1, bits.ue(MAX_TILES_DOWN - 1) + 1
        uniform = bits.flag()
    edges = []
    for count, size in zip(counts, (sps.width_ctbs, sps.height_ctbs), strict=True):
        if uniform:
            inner = [index * size // count for index in range(1, count)]
        else:
            inner = list(accumulate(bits.ue(size) + 1 for _ in range(count - 1)))
        if count > size or max(inner, default=0) >= size:
            raise BitstreamError("the tiles do not fit")
        edges.append((0, *inner, size))
    if tiles:
        bits.flag()  # loop_filter_across_tiles_enabled_flag
    return {
        "tiles": tiles,
        "wavefronts": wavefronts,
        "tile_columns": edges[0],
        "tile_rows": edges[1],
    }
