"""FFmpeg's frames as arrays."""

from __future__ import annotations

import numpy as np
from av.video.frame import VideoFrame

from pyconceal.model.frame import Plane


def planes_of(frame: VideoFrame) -> tuple[Plane, ...]:
    """Views of a planar frame, without the padding of its rows."""
    dtype = np.uint16 if frame.format.components[0].bits > 8 else np.uint8
    return tuple(
        np.frombuffer(memoryview(plane), dtype).reshape(plane.height, -1)[:, : plane.width]
        for plane in frame.planes
    )
