"""Measure the precision and the recall of detection, by picture and by macroblock.

The clips are encoded at CIF, and the cameras' H.264 streams are taken as they are. The truth comes
from a run in which every picture is put right after it is decoded.
"""

import argparse
import random
from collections import Counter

import garbling
import numpy as np
from masks import print_heading, print_row
from suites import SUITES

from pyconceal.lab.clips import frame_of
from pyconceal.lab.stream import ENCODINGS, encode

VISIBLE = 100
"""The mean squared error of luma from which rubbish has to be found."""
PICTURES, HITS = 120, 7
"""Of a camera's stream, and the holes or bad sectors in them."""


class Referee:
    """A detector that notes what is truly wrong, and a method that paints the truth."""

    name = "truth"

    def __init__(self, truth):
        self.truth, self.rubbish, self.visible, self.holes = truth, {}, {}, {}

    def find(self, picture, previous, audit):
        index, (rows, columns) = round(picture.order), picture.lost.shape
        error = (picture.planes[0] - self.truth.planes(picture)[0].astype(np.float32)) ** 2
        error = error.reshape(rows, 16, columns, 16).mean(axis=(1, 3))
        self.rubbish[index] = audit.to_frame(self.truth.after_error(picture, audit), error.shape)
        self.visible[index] = self.rubbish[index] & (error >= VISIBLE)
        self.holes[index] = picture.lost.copy()
        self._paint(picture)
        return np.zeros_like(picture.lost)

    def conceal(self, damage):
        self._paint(damage.picture)

    def _paint(self, picture):
        for plane, true in zip(picture.planes, self.truth.planes(picture), strict=True):
            plane[:] = true


def count(units, harm, rate, seeds, detect):
    truth, counts = garbling.Truth(units), Counter()
    rate = rate or HITS / sum(len(nal) for unit in units for nal in unit)
    for seed in seeds:
        arrived, referee = garbling.garbled(units, harm, rate, random.Random(seed)), Referee(truth)
        garbling.play(arrived, referee, detector=referee)
        for picture in garbling.play(arrived, "tree", detect):
            if picture.index not in referee.holes:
                continue
            holes, rubbish, visible = (
                maps[picture.index] for maps in (referee.holes, referee.rubbish, referee.visible)
            )
            reported, condemned = picture.lost.any(), picture.lost & ~holes
            hit, due = (holes | rubbish).any(), (holes | visible).any()
            pictures = reported, reported and hit, due, reported and due
            blocks = condemned, condemned & rubbish, visible, condemned & visible
            for unit, flags in (("picture", pictures), ("block", blocks)):
                for name, each in zip(("found", "right", "due", "met"), flags, strict=True):
                    counts[unit, name] += np.count_nonzero(each)
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clips", nargs="+", default=[])
    parser.add_argument("--cameras", nargs="+", default=[])
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--detect", default="auto", choices=["auto", "always", "joo"])
    options = parser.parse_args()

    def encoded(name):
        for clip in SUITES["bursts"].clips(options.clips):
            units = encode(map(frame_of, clip.images()), clip.track().frame_rate, ENCODINGS[name])
            yield [unit.nals for unit in units]

    cameras = [garbling.units_of(path)[:PICTURES] for path in options.cameras]
    cases = {
        "Cameras, silent holes": (cameras, garbling.hole, None),
        "Cameras, sectors of noise": (cameras, garbling.sector, None),
        "`paper`, bursts at 1e-4": (encoded("paper"), garbling.burst, 1e-4),
        "`high`, bursts at 1e-4": (encoded("high"), garbling.burst, 1e-4),
    }
    print_heading("Damage", "Pictures: precision", "recall", "Blocks: precision", "recall")
    for name, (streams, harm, rate) in cases.items():
        counts = Counter()
        for units in streams:
            counts.update(count(units, harm, rate, options.seeds, options.detect))
        shares = (
            f"{counts[unit, part] / max(1, counts[unit, whole]):.1%}"
            for unit in ("picture", "block")
            for part, whole in (("right", "found"), ("met", "due"))
        )
        print_row(name, *shares)


if __name__ == "__main__":
    main()
