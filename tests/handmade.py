"""H.264 that x264 cannot make, written from the standard and with none of the product's code."""

import re
from dataclasses import dataclass

import numpy as np
from videos import Unit

I_PCM_IN_I, I_PCM_IN_P = 25, 30


class Bits:
    def __init__(self):
        self.text = ""

    def u(self, count, *values):
        self.text += "".join(format(value, f"0{count}b") for value in values)
        return self

    def ue(self, *values):
        for value in values:
            self.u(2 * (value + 1).bit_length() - 1, value + 1)
        return self

    def se(self, *values):
        return self.ue(*(2 * abs(value) - (value > 0) for value in values))

    def align(self):
        self.text += "0" * (-len(self.text) % 8)
        return self

    def nal(self, header):
        text = self.u(1, 1).align().text
        payload = bytes(int(text[at : at + 8], 2) for at in range(0, len(text), 8))
        return bytes([header]) + re.sub(rb"\x00\x00(?=[\x00-\x03])", b"\0\0\3", payload)


@dataclass(frozen=True)
class Syntax:
    """The choices of an SPS and a PPS, and slices that fit them: 4:2:0, 8 bits, CAVLC."""

    columns: int = 4
    rows: int = 4
    fields: bool = False
    profile: int = 77
    order_type: int = 0
    frame_num_bits: int = 4
    order_bits: int = 6
    gaps: bool = False
    crop: tuple[int, int, int, int] | None = None
    slice_groups: int = 1
    sps_id: int = 0
    pps_id: int = 0
    redundant_pic_cnt: int | None = None

    @property
    def sps(self):
        bits = Bits().u(8, self.profile, 0, 30).ue(self.sps_id)
        bits.ue(self.frame_num_bits - 4, self.order_type)
        if self.order_type == 0:
            bits.ue(self.order_bits - 4)
        elif self.order_type == 1:
            bits.u(1, 1).se(-1, self.fields).ue(1).se(2)
        bits.ue(2).u(1, self.gaps).ue(self.columns - 1, (self.rows >> self.fields) - 1)
        bits.u(1, *((0, 0) if self.fields else (1,))).u(1, 1, self.crop is not None)
        return bits.ue(*self.crop or ()).u(1, 0).nal(0x67)

    @property
    def pps(self):
        bits = Bits().ue(self.pps_id, self.sps_id).u(1, 0, 0).ue(self.slice_groups - 1)
        if self.slice_groups > 1:
            bits.ue(1)  # dispersed
        return (
            bits.ue(0, 0)
            .u(3, 0)
            .se(0, 0, 0)
            .u(1, 1, 0, self.redundant_pic_cnt is not None)
            .nal(0x68)
        )

    def header(self, first_mb, frame_num, order, *, intra, idr=False, bottom=None, reference=True):
        bits = Bits().ue(first_mb, 2 if intra else 0, self.pps_id)
        bits.u(self.frame_num_bits, frame_num % (1 << self.frame_num_bits))
        if self.fields:
            bits.u(1, *((0,) if bottom is None else (1, bottom)))
        if idr:
            bits.ue(0)
        if self.order_type == 0:
            bits.u(self.order_bits, order % (1 << self.order_bits))
        if self.redundant_pic_cnt is not None:
            bits.ue(self.redundant_pic_cnt)
        bits.u(1, *[0] * (2 * (not intra) + reference + idr))  # default lists and marking
        return bits.se(0).ue(1)

    def slice(self, planes, row, coded, frame_num, order, idr=False, bottom=None, reference=True):
        """A row of macroblocks: I_PCM in the columns `coded`, and skipped in the others."""
        intra = len(coded) == self.columns
        bits = self.header(
            row * self.columns, frame_num, order,
            intra=intra, idr=idr, bottom=bottom, reference=reference,
        )  # fmt: skip
        done = 0
        for column in coded:
            bits.ue(*((I_PCM_IN_I,) if intra else (column - done, I_PCM_IN_P))).align()
            for block in _blocks(planes, row, column):
                bits.u(8, *block.ravel().tolist())
            done = column + 1
        if done < self.columns:
            bits.ue(self.columns - done)
        return bits.nal(0x65 if idr else 0x41 if reference else 0x01)


def _blocks(planes, row, column):
    for plane, side in zip(planes, (16, 8, 8), strict=True):
        yield plane[side * row : side * (row + 1), side * column : side * (column + 1)]


def stream(syntax, count=8, keyint=100, bottom_first=False, frame_num_step=1, disposable=()):
    """Units with a slice for each row of each field or frame, and the planes they decode to.

    Each picture repaints one column of macroblocks and skips the rest.
    """
    rng = np.random.default_rng(0)
    shapes = [(side * syntax.rows, side * syntax.columns) for side in (16, 8, 8)]
    parities = (bottom_first, not bottom_first) if syntax.fields else (None,)
    units, truth, last, frame_num = [], [], [np.zeros(shape, np.uint8) for shape in shapes], 0
    for index in range(count):
        age, reference = index % keyint, index not in disposable
        frame_num = frame_num if age else 0
        planes, nals = [plane.copy() for plane in last], [] if age else [syntax.sps, syntax.pps]
        coded = [index % syntax.columns] if age else range(syntax.columns)
        for second, bottom in enumerate(parities):
            lines = planes if bottom is None else [plane[int(bottom) :: 2] for plane in planes]
            for row in range(syntax.rows >> syntax.fields):
                for column in coded:
                    for block in _blocks(lines, row, column):
                        block[:] = rng.integers(16, 236, block.shape)
                numbers = frame_num, 2 * age + second, not age and not second
                nals.append(syntax.slice(lines, row, coded, *numbers, bottom, reference))
        units.append(Unit(index, tuple(nals)))
        truth.append(planes)
        if reference:
            last, frame_num = planes, frame_num + frame_num_step
    return units, truth
