"""Time the kernels: each SIMD form beside the scalar one and OpenCV, then each method."""

import timeit
from functools import partial

import cv2
import numpy as np
from masks import print_heading, print_row

from pyconceal._ext import carry, compensate, dsp, mixing, motion, sad
from pyconceal.methods.blend import painting
from pyconceal.methods.blend.borders import Borders
from pyconceal.methods.protocol import Damage
from pyconceal.methods.registry import METHODS, find_method
from pyconceal.model.frame import Frame

HEIGHT, WIDTH = 1088, 1920
GRID = HEIGHT // 16, WIDTH // 16
LOST_ROWS = slice(30, 33)
MOTION = np.float32([2.25, -1.5])


def seconds(call, number=5):
    return min(timeit.repeat(call, number=number, repeat=7)) / number


def in_each_form(call):
    times = []
    for level in dsp.LEVELS:
        dsp.use(level)
        times.append(seconds(call))
    return times


def texture(height=HEIGHT, width=WIDTH):
    noise = cv2.GaussianBlur(np.random.default_rng(1).normal(size=(height, width)), (0, 0), 2)
    return np.clip(128 + 40 * noise / noise.std(), 0, 255).astype(np.uint8)


def time_sad():
    print("SAD, in nanoseconds. OpenCV's time includes a call from Python.\n")
    print_heading("Block", "Bits", *dsp.LEVELS, "OpenCV", "Fastest over portable")
    for dtype in (np.uint8, np.uint16):
        first = texture().astype(dtype)
        second = first[::-1].copy()
        for width, height in [(8, 16), (16, 16), (WIDTH, HEIGHT)]:
            a, b = first[:height, :width], second[:height, :width]
            repeats = max(1, 1_000_000 // a.size)
            times = [time / repeats for time in in_each_form(partial(sad.total, a, b, repeats))]
            opencv = seconds(partial(cv2.norm, a, b, cv2.NORM_L1))
            cells = (f"{1e9 * time:,.0f}" for time in [*times, opencv])
            print_row(f"{width}x{height}", 8 * a.itemsize, *cells, f"{times[0] / min(times):.1f}")


def time_compensation():
    print("\nQuarter-pixel motion compensation of all 1080p luma, in milliseconds.\n")
    print_heading("Portable (16 bits)", "SSE2 (8 bits)", "OpenCV's bicubic remap")
    rng, reference = np.random.default_rng(1), texture()
    field = rng.normal(0, 3, (2 * GRID[0], 2 * GRID[1], 2)).astype(np.float32)
    times = []
    for source in (reference.astype(np.uint16), reference):
        arguments = [source.copy()], [source], np.ones(GRID, bool), field, 8, False
        times.append(seconds(partial(compensate.paint, *arguments)))
    places = np.dstack(np.mgrid[:HEIGHT, :WIDTH][::-1]).astype(np.float32)
    places += field.repeat(8, 0).repeat(8, 1)
    times.append(seconds(partial(cv2.remap, reference, places, None, cv2.INTER_CUBIC)))
    print_row(*(1e3 * time for time in times))


def time_blending():
    print("\nThe kernels of live and best on all 1080p luma, in milliseconds.\n")
    print_heading("Kernel", *dsp.LEVELS, "OpenCV")
    rng, luma, everywhere = np.random.default_rng(1), texture(), np.ones(GRID, np.uint8)
    floats, target = luma.astype(np.float32), np.zeros(luma.shape, np.float32)
    field = rng.normal(0, 3, (*GRID, 2)).astype(np.float32)
    places = np.dstack(np.mgrid[:HEIGHT, :WIDTH][::-1]).astype(np.float32)
    places += 2 * field.repeat(16, 0).repeat(16, 1)
    terms = rng.normal(0, 3, (everywhere.size, 2, 4)).astype(np.float32)
    terms[..., 3] = 0.5
    picture = Frame((luma.copy(),), everywhere.view(bool))
    kernels = {
        "Six-tap warp": (
            lambda: carry.moved(floats, field, everywhere),
            lambda: cv2.remap(floats, places, None, cv2.INTER_CUBIC),
        ),
        "Two warps, blended in windows": (
            lambda: painting.paint(picture, ((luma,), (luma,)), terms, Borders(0, 0, 0, 0)),
            None,
        ),
        "Add with a gain": (
            lambda: mixing.mix(target, [(floats, field[..., 0], everywhere)]),
            lambda: cv2.accumulateProduct(floats, floats, target),
        ),
        "Add and round": (
            lambda: carry.correct(picture.planes[0], floats, everywhere, 255),
            lambda: cv2.add(luma, floats, dtype=cv2.CV_8U),
        ),
        "Halve": (
            lambda: motion.shrink(luma, 2, 0),
            lambda: cv2.resize(luma, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA),
        ),
    }
    for name, (ours, theirs) in kernels.items():
        cells = [1e3 * time for time in in_each_form(ours)]
        print_row(name, *cells, 1e3 * seconds(theirs) if theirs else "")


def pan_picture(planes, order, kind):
    moved = []
    for plane in planes:
        shift = np.hstack([np.eye(2), -order * MOTION[:, None] * len(plane) / HEIGHT])
        moved.append(cv2.warpAffine(plane, shift, plane.shape[::-1], flags=cv2.INTER_CUBIC))
    frame = Frame(tuple(moved), np.zeros(GRID, bool), order, kind)
    frame.velocity = frame.blank_field()
    if kind != "I":
        jitter = np.random.default_rng(order).normal(0, 0.3, frame.velocity.shape)
        frame.velocity[:] = MOTION + jitter
    return frame


def time_methods():
    print("\nThree lost rows of macroblocks in 1080p 4:2:0, in milliseconds.\n")
    print_heading("Method", "P picture", "I picture")
    planes = texture(), *(texture(HEIGHT // 2, WIDTH // 2) for _ in range(2))
    history = tuple(pan_picture(planes, order, "P") for order in range(3))
    pictures = [pan_picture(planes, 3, kind) for kind in "PI"]
    for picture in pictures:
        picture.lost[LOST_ROWS] = True
        picture.velocity[picture.lost_blocks()] = np.nan
    for name, entry in METHODS.items():
        if entry.location:
            damages = [Damage(picture, history[-1], history=history) for picture in pictures]
            calls = (partial(find_method(name).conceal, damage) for damage in damages)
            print_row(name, *(1e3 * seconds(call, 1) for call in calls))


if __name__ == "__main__":
    cv2.setNumThreads(1)
    time_sad()
    time_compensation()
    time_blending()
    time_methods()
