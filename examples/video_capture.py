"""Read repaired frames as with OpenCV: python video_capture.py INPUT"""

import sys

import cv2

import pyconceal

with pyconceal.VideoCapture(sys.argv[1]) as capture:
    print(capture.get(cv2.CAP_PROP_FPS), "frames a second")
    while True:
        ok, frame = capture.read()
        if not ok:
            break
        print(cv2.Canny(frame, 100, 200).mean())
