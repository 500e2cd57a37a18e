"""The kinds of stream and damage that the published figures are measured on."""

from dataclasses import dataclass

from pyconceal.lab import Channel, Clip, Uniform

FRAMES = 130
QCIF, CIF = (176, 144), (352, 288)


@dataclass(frozen=True)
class Suite:
    encoding: str
    size: tuple[int, int]
    channel: Channel

    def clips(self, videos, size=None, frames=FRAMES):
        """Footage of 50 frames a second or more is halved."""
        steps = [1 + (Clip(video).track().frame_rate >= 50) for video in videos]
        return [Clip(v, size or self.size, frames, s) for v, s in zip(videos, steps, strict=True)]


SUITES = {
    "paper": Suite("paper", QCIF, Channel(Uniform(0.07))),
    "slices": Suite("paper", CIF, Channel(Uniform(0.07))),
    "camera": Suite("camera", CIF, Channel(Uniform(0.03), lose="packets")),
    "high": Suite("high", CIF, Channel(Uniform(0.05))),
    "mbaff": Suite("mbaff", CIF, Channel(Uniform(0.05))),
    "bursts": Suite("paper", CIF, Channel(bit_errors=1e-4)),
}
