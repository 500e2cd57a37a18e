"""Look at the pictures that were concealed: python each_picture.py INPUT"""

import sys

import pyconceal

for picture in pyconceal.pictures(sys.argv[1], method="tree"):
    if picture.lost.any():
        rgb = picture.frame.to_ndarray(format="rgb24")
        methods = sorted(set(picture.methods[picture.lost].tolist()))
        print(picture.index, rgb.shape, picture.lost.sum(), picture.vectors.shape, methods)
