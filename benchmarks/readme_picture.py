"""Write the README's picture: a camera's stream after packet loss, by FFmpeg and by pyconceal.

It shows the picture in which pyconceal saves the most squared error.
"""

import argparse
import tempfile
from pathlib import Path

import cv2
import numpy as np

import pyconceal
from pyconceal.lab import Channel, Uniform, damage

WIDTH = 640
LABELS = {"ffmpeg": "FFmpeg", "best": "pyconceal"}


def shown(source, method):
    for picture in pyconceal.pictures(source, method=method):
        height = WIDTH * picture.format.height // picture.format.width
        yield picture.frame.to_ndarray(width=WIDTH, height=height, format="bgr24")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("video", help="as the camera wrote it")
    parser.add_argument("--output", type=Path, default=Path("docs/camera.jpg"))
    parser.add_argument("--loss", type=float, default=0.01)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        capture = Path(folder, "lossy.pcap")
        damage(options.video, capture, Channel(Uniform(options.loss), lose="packets"), seed=1)
        sides = [list(shown(capture, method)) for method in LABELS]
    truth = list(shown(options.video, "copy"))
    theirs, ours = (np.array(list(map(cv2.norm, side, truth))) ** 2 for side in sides)
    index = int(np.argmax(theirs - ours))
    pair = [side[index].copy() for side in sides]
    for image, label in zip(pair, LABELS.values(), strict=True):
        for colour, thickness in (((0, 0, 0), 5), ((255, 255, 255), 2)):
            font = cv2.FONT_HERSHEY_SIMPLEX
            cv2.putText(image, label, (12, 32), font, 0.8, colour, thickness, cv2.LINE_AA)
    gap = np.full((len(pair[0]), 6, 3), 255, np.uint8)
    cv2.imwrite(str(options.output), np.hstack([pair[0], gap, pair[1]]))
    print(f"Wrote picture {index} to {options.output}")


if __name__ == "__main__":
    main()
