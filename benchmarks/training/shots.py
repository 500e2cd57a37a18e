"""Varied shots out of a few clips: at other speeds, by a shaking camera, in changing light."""

import av
import cv2
import numpy as np

LENGTH = 64
WIDEST = 1280
MOST_PIXELS = 50_000_000
"""Of a clip, to keep in memory."""


def read(clip):
    frames = []
    with av.open(str(clip)) as container:
        for frame in container.decode(video=0):
            width = min(frame.width, WIDEST)
            height = frame.height * width // frame.width
            frames.append(frame.to_ndarray(width=width, height=height, format="rgb24"))
            if len(frames) >= max(2 * LENGTH, MOST_PIXELS // (width * height)):
                break
    return frames


def liveliness(frames):
    """From 1 for a still scene to 4 for a busy one, which has more to teach."""
    changes = [cv2.absdiff(a, b).mean() for a, b in zip(frames[::16], frames[1::16], strict=False)]
    return 1 + min(np.mean(changes) / 3, 3)


def shoot(frames, size, rng):
    """A stretch at some speed and zoom, perhaps backward, mirrored, on its side or hand-held."""
    step = min(rng.choice([1, 1, 1, 2, 2, 3]), max(1, len(frames) // LENGTH))
    start = rng.randrange(max(1, len(frames) - step * LENGTH))
    shot = (frames[start::step] + frames[::-step])[:LENGTH][:: rng.choice([1, 1, -1])]
    if rng.random() < 0.05:
        shot = shot[:1] * LENGTH
    moving = rng.random() < (0.6 if liveliness(shot) < 2 else 0.15)
    zoom = rng.choice([0.8, 0.7, 0.6] if moving else [1, 1, 0.8, 0.6])
    if rng.random() < 0.15:
        shot = [cv2.transpose(frame) for frame in shot]
    whole, mirror = [round(side / zoom) for side in size], rng.choice([1, -1])
    shot = [cv2.resize(frame, whole, interpolation=cv2.INTER_AREA)[:, ::mirror] for frame in shot]
    slack = np.subtract(whole, size)
    if moving:
        poses = _camera_path(slack, size, np.random.default_rng(rng.getrandbits(32)))
        flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
        return [
            cv2.warpAffine(frame, pose, size, flags=flags, borderMode=cv2.BORDER_REFLECT)
            for frame, pose in zip(shot, poses, strict=True)
        ]
    left, top = (rng.randint(0, int(side)) for side in slack)
    return [frame[top : top + size[1], left : left + size[0]] for frame in shot]


def _camera_path(slack, size, rng):
    """Pan, tilt, roll and zoom, each with inertia and a pull back to the middle."""
    force = np.exp(rng.uniform(-3.5, -0.5)) * size[0] / 352 * np.array([1, 0.6, 0.1, 0.001])
    steadiness = rng.uniform(0.2, 0.9)
    place, speed, push = np.zeros(4), 4 * force * rng.normal(size=4), np.zeros(4)
    for _ in range(LENGTH):
        push = steadiness * push + force * rng.normal(size=4)
        speed = 0.92 * speed + push - 0.01 * place
        place = place + speed
        pose = cv2.getRotationMatrix2D(np.divide(size, 2), place[2], np.exp(place[3]))
        pose[:, 2] += slack / 2 + place[:2]
        yield pose


def relit(shot, rng):
    """With the steps of an automatic exposure, flashes, flicker or a fade."""
    gains, kind = np.ones((LENGTH, 3)), rng.choice(["steps", "steps", "flashes", "flicker", "fade"])
    if kind == "steps":
        for at in rng.sample(range(1, LENGTH), rng.randint(2, 12)):
            ramp = np.minimum((np.arange(LENGTH - at) + 1) / rng.choice([1, 1, 1, 2, 4, 12]), 1)
            change = rng.gauss(0, rng.choice([0.02, 0.05, 0.15])) - 0.3 * np.log(gains[at, 1])
            gains[at:] *= np.exp(ramp[:, None] * [change + rng.gauss(0, 0.01) for _ in range(3)])
    elif kind == "flashes":
        for at in rng.sample(range(1, LENGTH), rng.randint(2, 6)):
            gains[at : at + rng.choice([1, 1, 2])] *= rng.uniform(1.1, 1.7)
    elif kind == "flicker":
        gains += rng.uniform(0.005, 0.04) * np.sin(rng.uniform(0.3, 3) * np.arange(LENGTH))[:, None]
    else:
        ends = sorted(rng.sample(range(LENGTH), 2))
        gains *= np.interp(range(LENGTH), ends, rng.sample([1, rng.uniform(0.1, 0.7)], 2))[:, None]
    return [cv2.transform(frame, np.diag(gain)) for frame, gain in zip(shot, gains, strict=True)]


def noisy(shot, rng):
    """With the grain of a small sensor."""
    strength, grain = rng.uniform(2, 9), rng.uniform(0.4, 1.0)
    numbers = np.random.default_rng(rng.getrandbits(32))
    noises = (numbers.standard_normal(frame.shape, np.float32) for frame in shot)
    return [
        cv2.addWeighted(frame, 1, cv2.GaussianBlur(noise, (5, 5), grain), strength, 0, dtype=0)
        for frame, noise in zip(shot, noises, strict=True)
    ]
