"""In place of `cv2.VideoCapture("stream.sdp")` and its `read()` loop: python opencv_loop.py PORT"""

import socket
import sys

import cv2

import pyconceal


def frames(port, silence=5.0):
    """BGR arrays from RTP sent to a local port, until the sender has been silent for a while."""
    receiver = pyconceal.Receiver()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", port))
        udp.settimeout(silence)
        print(f"listening on port {udp.getsockname()[1]}", flush=True)
        try:
            while True:
                for picture in receiver.push_rtp(udp.recv(65535)):
                    yield picture.frame.to_ndarray(format="bgr24")
        except TimeoutError:
            for picture in receiver.flush():
                yield picture.frame.to_ndarray(format="bgr24")


if __name__ == "__main__":
    for number, frame in enumerate(frames(int(sys.argv[1]), *map(float, sys.argv[2:]))):
        edges = cv2.Canny(frame, 100, 200)  # whatever the loop did with its frames
        print(f"frame {number}: {cv2.countNonZero(edges)} edge pixels")
