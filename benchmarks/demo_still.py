"""Write the README's picture: where in the demo's first scene we save the most squared error."""

import argparse
from pathlib import Path

import cv2
import numpy as np

from pyconceal.lab.demo import compare
from pyconceal.lab.demo_clip import CUT

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", nargs="?", type=Path, default=Path("docs/demo.jpg"))
    parser.add_argument("--method", default="best")
    options = parser.parse_args()
    result = compare(options.method, seed=1)
    theirs, ours = (10 ** (-np.array(side.psnrs) / 10) for side in (result.ffmpeg, result.ours))
    index = int(np.argmax((theirs - ours)[:CUT]))
    picture = cv2.cvtColor(result.picture(index), cv2.COLOR_RGB2BGR)
    options.output.write_bytes(cv2.imencode(options.output.suffix, picture)[1])
    print(f"Wrote picture {index} to {options.output}")
