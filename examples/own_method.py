"""Conceal with OpenCV's inpainting, for 8-bit video: python own_method.py INPUT OUTPUT"""

import sys

import cv2
import numpy as np

import pyconceal


class Inpaint:
    name = "inpaint"

    def conceal(self, damage: pyconceal.Damage) -> None:
        lost = damage.picture.lost.astype(np.uint8)
        for plane in damage.picture.planes:
            hole = cv2.resize(lost, plane.shape[::-1], interpolation=cv2.INTER_NEAREST)
            known = np.where(hole, np.uint8(128), plane)
            plane[:] = cv2.inpaint(known, hole, 3, cv2.INPAINT_TELEA)


print(pyconceal.conceal(sys.argv[1], sys.argv[2], method=Inpaint()).concealed)
