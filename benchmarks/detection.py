"""Measure how many garbled macroblocks each detector finds, and how many sound ones it condemns.

Only macroblocks that the decoder delivered count. Every picture is put right after it is judged,
so that each verdict rests on that picture's own errors.
"""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from masks import print_heading, print_row
from suites import SUITES

from pyconceal.lab.channel import Channel, Transmission
from pyconceal.lab.clips import frame_of
from pyconceal.lab.stream import ENCODINGS, encode
from pyconceal.methods.detection.fitted import Fitted
from pyconceal.methods.papers.joo import Joo
from pyconceal.model.stream import AccessUnit, Nal, StreamInfo
from pyconceal.pipeline import Concealer, Settings

GARBLED = 100
"""The mean squared error of luma from which a macroblock counts as garbled."""
DETECTORS = {"Joo's rule": Joo(), "Ours": Fitted()}


class Referee:
    """A detector that keeps score of the others, and a method that paints the truth."""

    name = "truth"

    def __init__(self, truths):
        self.truths, self.counts = truths, Counter()

    def find(self, picture, previous, audit):
        truth, (rows, columns) = self._truth(picture), picture.lost.shape
        error = (picture.planes[0] - truth[0].astype(np.float32)) ** 2
        error = error.reshape(rows, 16, columns, 16).mean(axis=(1, 3))
        kinds = {"garbled": (error >= GARBLED) & ~picture.lost, "sound": error == 0}
        for name, detector in DETECTORS.items():
            found = detector.find(picture, previous, audit)
            for kind, where in kinds.items():
                self.counts[name, kind, "found"] += int(found[where].sum())
                self.counts[name, kind] += int(where.sum())
        self._paint(picture)
        return np.zeros_like(picture.lost)

    def conceal(self, damage):
        self._paint(damage.picture)

    def _paint(self, picture):
        for plane, true in zip(picture.planes, self._truth(picture), strict=True):
            plane[:] = true

    def _truth(self, picture):
        return self.truths[min(round(picture.order), len(self.truths) - 1)]


def decode(units, track, settings):
    concealer = Concealer(StreamInfo("clip", "clip", track.time_base), settings)
    for unit in units:
        yield from concealer.push(AccessUnit(tuple(map(Nal, unit.nals)), unit.pts))
    yield from concealer.flush()


def measure(clip, encoding, rate, seeds):
    track, counts = clip.track(), Counter()
    units = list(encode(map(frame_of, clip.images()), track.frame_rate, ENCODINGS[encoding]))
    truths = [picture.planes for picture in decode(units, track, Settings("copy"))]
    for seed in seeds:
        referee, channel = Referee(truths), Transmission(Channel(bit_errors=rate), seed)
        arrived = [channel.send(unit).unit for unit in units]
        for _ in decode(arrived, track, Settings(referee, detect="always", detector=referee)):
            pass
        counts += referee.counts
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("videos", nargs="+")
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    options = parser.parse_args()
    clips = SUITES["bursts"].clips(options.videos)
    columns = (f"{name}: {what}" for name in DETECTORS for what in ("found", "false alarms"))
    print_heading("Encoding", "Bit error rate", *columns)
    with ProcessPoolExecutor() as pool:
        for encoding in ("paper", "high"):
            for rate in (1e-3, 1e-4):
                jobs = [pool.submit(measure, clip, encoding, rate, options.seeds) for clip in clips]
                counts = sum((job.result() for job in jobs), Counter())
                shares = (
                    f"{counts[name, kind, 'found'] / counts[name, kind]:.{digits}%}"
                    for name in DETECTORS
                    for kind, digits in (("garbled", 1), ("sound", 2))
                )
                print_row(f"`{encoding}`", f"{rate:.0e}", *shares)


if __name__ == "__main__":
    main()
