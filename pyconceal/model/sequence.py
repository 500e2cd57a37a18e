"""The format of a coded video sequence, as any codec's sequence parameter set gives it."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

MACROBLOCK = 16
"""The side, in luma pixels, of the square that loss maps count in, whatever the codec."""
UNSPECIFIED_COLOUR = 2
RGB_MATRIX = 0


@dataclass(frozen=True, slots=True)
class Usability:
    """Video usability information (VUI): what a stream says of how it is to be shown."""

    sample_aspect_ratio: Fraction | None = None
    full_range: bool | None = None
    colour: tuple[int, int, int] = (UNSPECIFIED_COLOUR,) * 3
    """Primaries, transfer and matrix, as ITU-T H.273 numbers them."""
    chroma_sample_loc_type: int = 0
    frame_rate: Fraction | None = None
    max_num_reorder_frames: int | None = None
    """The most pictures that are decoded before one and shown after it."""
    pic_struct_present: bool = False
    """Each picture says how its fields are shown, and may be shown for longer than one period."""


@dataclass(frozen=True, slots=True, kw_only=True)
class SequenceFormat:
    """The size and sample format of a run of pictures. Each codec's SPS class extends it."""

    width_mbs: int
    height_mbs: int
    """Of a whole frame, even where fields are coded. Both are rounded up to whole macroblocks."""
    chroma_format_idc: int
    """0 for luma alone, 1 for 4:2:0, 2 for 4:2:2 and 3 for 4:4:4."""
    bit_depth: int
    crop: tuple[int, int, int, int]
    """The luma pixels that are not shown at the left, right, top and bottom of the macroblocks."""
    vui: Usability
    frame_mbs_only: bool = True
    """No picture is coded as fields."""
    mb_adaptive_frame_field: bool = False
    """Any part of a frame may be coded as fields."""

    @property
    def width(self) -> int:
        return MACROBLOCK * self.width_mbs - self.crop[0] - self.crop[1]

    @property
    def height(self) -> int:
        return MACROBLOCK * self.height_mbs - self.crop[2] - self.crop[3]

    @property
    def macroblocks(self) -> int:
        return self.width_mbs * self.height_mbs

    @property
    def codes_display_order(self) -> bool:
        """Order counts are coded, and so show the loss of a picture that is no reference."""
        return True

    @property
    def geometry(self) -> tuple[int, int, int, int]:
        """Pictures can predict from one another only where this is equal."""
        return self.width_mbs, self.height_mbs, self.chroma_format_idc, self.bit_depth

    @property
    def plane_shapes(self) -> tuple[tuple[int, int], ...]:
        """Rows and columns of Y, Cb and Cr before cropping. Luma alone gets grey 4:2:0 chroma."""
        height, width = MACROBLOCK * self.height_mbs, MACROBLOCK * self.width_mbs
        chroma = height >> (self.chroma_format_idc < 2), width >> (self.chroma_format_idc < 3)
        return (height, width), chroma, chroma

    @property
    def picture_bytes(self) -> int:
        samples = sum(rows * columns for rows, columns in self.plane_shapes)
        return samples * (2 if self.bit_depth > 8 else 1)

    @property
    def pixel_format(self) -> str:
        """FFmpeg's name for the layout of the decoded planes."""
        rgb = self.chroma_format_idc == 3 and self.vui.colour[2] == RGB_MATRIX
        name = "gbrp" if rgb else f"yuv{(420, 420, 422, 444)[self.chroma_format_idc]}p"
        return name if self.bit_depth == 8 else f"{name}{self.bit_depth}le"
