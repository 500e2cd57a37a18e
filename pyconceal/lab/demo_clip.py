"""The demo's footage, drawn from nothing: a pan along a harbour, a cut, and a zoom on a reef."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, TypeAlias

import cv2
import numpy as np
from numpy.typing import NDArray

WIDTH, HEIGHT = 640, 360
FRAMES, CUT = 120, 75
WORLD = 1100
"""The width of the scenery, which the camera moves across."""
QUAY = 268
"""The row where the houses meet the water."""
PAINTS = [(214, 69, 56), (244, 180, 52), (52, 122, 183), (238, 232, 218), (62, 150, 118)]

Layer: TypeAlias = NDArray[Any]
"""Red, green and blue from 0 to 255, each already multiplied by the opacity that follows."""


def draw() -> Iterator[NDArray[np.uint8]]:
    """The clip's pictures, in RGB."""
    rng = np.random.default_rng(4)
    for picture in _harbour(rng):
        yield cv2.convertScaleAbs(picture[..., :3]).astype(np.uint8)
    for picture in _reef(rng):
        yield cv2.convertScaleAbs(picture[..., :3]).astype(np.uint8)


def _harbour(rng: np.random.Generator) -> Iterator[Layer]:
    sky = _gradient(HEIGHT, (58, 120, 205), (255, 222, 184))
    clouds = np.clip(1.3 * _noise(rng, HEIGHT, WORLD, 120, stretch=3), 0, 0.85)
    sky += clouds * (255 - sky)
    rows = np.arange(HEIGHT)[:, None, None]
    for top, colour in [(128, (126, 142, 184)), (168, (70, 112, 104))]:
        ridge = np.clip(rows - top - 62 * _noise(rng, 1, WORLD, 170), 0, 1)
        rock = _gradient(HEIGHT, colour, colour, 0.3 * _noise(rng, HEIGHT, WORLD, 14))
        sky += ridge * (rock - sky)
    town = _town(rng)
    balloons = [_balloon(paint) for paint in PAINTS[:3]]
    boats = [_boat(paint) for paint in PAINTS[:3:2]]
    for time in range(CUT):
        pan = 3.2 * time + 14 * np.sin(time / 11)
        picture = np.zeros((HEIGHT, WIDTH, 4), np.float32)
        _place(picture, sky, -0.45 * pan - 10, 0)
        for n, balloon in enumerate(balloons):
            x, y = 90 + 215 * n + (1.1 - 1.3 * n) * time, 18 + 22 * n - 0.3 * n * time
            _place(picture, balloon, x, y + 5 * np.sin(time / 9 + n), 1 - 0.17 * n)
        _place(picture, town, -pan - 10, 0)
        for n, boat in enumerate(boats):
            x = 60 + 420 * n + (3.0 - 7.5 * n) * time
            _place(picture, boat, x, 196 + 20 * n, turn=4 * np.sin(time / 6 + n))
        yield picture


def _reef(rng: np.random.Generator) -> Iterator[Layer]:
    bed = _gradient(2 * HEIGHT, (40, 178, 205), (8, 58, 112), 0.4 * _noise(rng, 720, WORLD, 60))
    things = np.zeros((2 * HEIGHT, WORLD, 4), np.uint8)
    for y in np.sort(rng.integers(400, 720, 700)):
        x, paint = int(rng.integers(WORLD)), np.array(PAINTS[rng.integers(len(PAINTS))])
        shade = (*(rng.uniform(0.4, 0.8) * paint + (10, 45, 60)).tolist(), 255)
        if rng.random() < 0.2:
            up = np.arange(rng.integers(40, 170))
            stem = np.stack([x + 7 * np.sin(up / 13 + x), y - up], axis=1).astype(np.int32)
            cv2.polylines(things, [stem], False, shade, 5, cv2.LINE_AA)
        else:
            cv2.ellipse(things, ((x, int(y)), (44, 28), x), shade, -1, cv2.LINE_AA)
    _place(bed, _grained(rng, things), 0, 0)
    fish = [_fish(PAINTS[n % 2]) for n in range(6)]
    for time in range(FRAMES - CUT):
        picture = np.zeros((HEIGHT, WIDTH, 4), np.float32)
        _place(picture, bed, -60 - 3.4 * time, -90 - 2.6 * time, 0.8 + 0.004 * time)
        for n, one in enumerate(fish):
            x, y = 97 * (n * 2 % 5) - 40 + (2 + n % 3) * time, 20 + 40 * n
            _place(picture, one, x, y + 7 * np.sin(time / 7 + n), 0.7 + 0.07 * n)
        yield picture


def _town(rng: np.random.Generator) -> Layer:
    town, left = np.zeros((HEIGHT, WORLD, 4), np.uint8), 0
    for number in range(WORLD // 50):
        bays, floors = int(rng.integers(3, 5)), int(rng.integers(3, 6))
        right, top = left + 17 * bays + 7, QUAY - 23 * floors - 12
        roof = [(left - 2, top), ((left + right) // 2, top - 26), (right + 2, top)]
        _polygon(town, roof, (120, 58, 48))
        cv2.rectangle(town, (left, top), (right, QUAY), (*PAINTS[number % len(PAINTS)], 255), -1)
        for x in range(left + 7, right - 10, 17):
            for y in range(top + 7, QUAY - 22, 23):
                cv2.rectangle(town, (x, y), (x + 10, y + 14), (36, 52, 78, 255), -1)
                for bottom in (y + 6, y + 14):
                    cv2.rectangle(town, (x, y), (x + 10, bottom), (250, 248, 240, 255))
        left = right + 1
    town[QUAY - 5 : QUAY] = 84, 76, 72, 255
    layer = _grained(rng, town)
    depth = HEIGHT - QUAY
    y, x = np.mgrid[:depth, :WORLD].astype(np.float32)
    ripples = _noise(rng, depth, WORLD, 6, stretch=10)
    mirrored = cv2.remap(layer, x + 4 * ripples[..., 0], QUAY - 1 - y, cv2.INTER_LINEAR)
    water = _gradient(depth, (58, 110, 150), (22, 66, 112), 0.5 * ripples)
    layer[QUAY:] = water + 0.35 * (mirrored - water * mirrored[..., 3:] / 255)
    return layer


def _balloon(paint: tuple[int, int, int]) -> Layer:
    sprite = np.zeros((220, 160, 4), np.uint8)
    _polygon(sprite, [(24, 128), (136, 128), (92, 180), (68, 180)], paint)
    for number, half in enumerate([76, 66, 50, 31, 11]):
        colour = (255, 246, 228) if number % 2 else paint
        cv2.ellipse(sprite, (80, 80), (half, 76), 0, 0, 360, (*colour, 255), -1, cv2.LINE_AA)
    for x in (70, 90):
        cv2.line(sprite, (x, 180), (x, 198), (60, 40, 30, 255), 2)
    _polygon(sprite, [(66, 196), (94, 196), (91, 215), (69, 215)], (110, 70, 40))
    return _lit(sprite)


def _boat(paint: tuple[int, int, int]) -> Layer:
    sprite = np.zeros((260, 240, 4), np.uint8)
    _polygon(sprite, [(120, 6), (120, 196), (222, 196)], (255, 252, 244))
    stripes = (sprite[..., 3] == 255) & (np.arange(260)[:, None] // 22 % 2 == 1)
    sprite[stripes] = *paint, 255
    _polygon(sprite, [(108, 26), (108, 196), (26, 196)], (250, 240, 222))
    cv2.line(sprite, (114, 4), (114, 212), (70, 46, 30, 255), 5)
    _polygon(sprite, [(6, 208), (234, 208), (200, 250), (44, 250)], (96, 52, 34))
    cv2.line(sprite, (22, 222), (218, 222), (250, 240, 222, 255), 4)
    return _lit(sprite)


def _fish(paint: tuple[int, int, int]) -> Layer:
    sprite = np.zeros((120, 230, 4), np.uint8)
    cv2.ellipse(sprite, (136, 60), (88, 48), 0, 0, 360, (*paint, 255), -1, cv2.LINE_AA)
    stripes = (sprite[..., 3] == 255) & (np.arange(230) % 46 > 32)
    sprite[stripes] = 255
    _polygon(sprite, [(62, 60), (6, 16), (22, 60), (6, 104)], paint)
    cv2.circle(sprite, (198, 50), 7, (15, 15, 25, 255), -1, cv2.LINE_AA)
    return _lit(sprite)


def _polygon(canvas: Layer, corners: list[tuple[int, int]], colour: tuple[int, ...]) -> None:
    cv2.fillPoly(canvas, [np.array(corners, np.int32)], (*colour, 255), cv2.LINE_AA)


def _lit(sprite: Layer) -> Layer:
    """The sprite lit from the left, and halved so that its edges are smooth."""
    layer: Layer = sprite.astype(np.float32)
    layer[..., :3] *= np.linspace(1, 0.78, sprite.shape[1])[:, None]
    return cv2.resize(layer, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)


def _grained(rng: np.random.Generator, drawing: Layer) -> Layer:
    layer: Layer = cv2.GaussianBlur(drawing.astype(np.float32), (0, 0), 0.5)
    layer[..., :3] *= 0.95 + 0.14 * _noise(rng, len(layer), WORLD, 8)
    return layer


def _gradient(
    height: int, top: tuple[int, ...], bottom: tuple[int, ...], grain: Layer | None = None
) -> Layer:
    column = np.linspace((*top, 255), (*bottom, 255), height, dtype=np.float32)
    layer = column[:, None].repeat(WORLD, axis=1)
    if grain is not None:
        layer[..., :3] *= 1 + grain
    return layer


def _noise(rng: np.random.Generator, height: int, width: int, size: int, stretch: int = 1) -> Layer:
    """Fractal noise of about -0.5 to 0.5, whose largest features are `size` pixels tall."""
    total, weight = np.zeros((height, width), np.float32), 0.5
    while size >= 2:
        coarse = rng.uniform(-1, 1, (height // size + 2, width // (size * stretch) + 2))
        total += weight * cv2.resize(coarse, (width, height), interpolation=cv2.INTER_CUBIC)
        size, weight = size // 2, weight * 0.55
    return total[..., None]


def _place(
    picture: Layer, layer: Layer, x: float, y: float, scale: float = 1, turn: float = 0
) -> None:
    """Lay `layer` over `picture` with its corner at (x, y), to a fraction of a pixel."""
    left, top = (max(int(part) - 12, 0) for part in (x, y))  # with room for the turn
    area = picture[top:, left:][: round(scale * len(layer)) + 24]
    area = area[:, : round(scale * layer.shape[1]) + 24]
    if area.size:
        matrix = cv2.getRotationMatrix2D((0, 0), float(turn), scale)
        matrix[:, 2] = x - left, y - top
        moved = cv2.warpAffine(layer, matrix, (area.shape[1], len(area)), flags=cv2.INTER_CUBIC)
        area += moved - area * moved[..., 3:] * np.float32(1 / 255)
