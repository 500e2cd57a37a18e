"""The report page, and the drawing that it shares with the window."""

import base64
import copy
import io
import re
import sys
from dataclasses import replace
from fractions import Fraction
from itertools import chain

import av
import cv2
import numpy as np
import pytest
import videos
from outputs import losing, same, units

import pyconceal
from pyconceal.jobs.comparison import Comparison
from pyconceal.pipeline import Run, Settings
from pyconceal.sinks.view.canvas import Canvas
from pyconceal.sinks.view.difference import Difference
from pyconceal.sinks.view.highlights import BINS, MOMENTS, Highlights
from pyconceal.sinks.view.pair import Pair
from pyconceal.sources import open_source

HOSTILE = "a&amp;b" if sys.platform == "win32" else "<img src=x onerror=alert(1)>$style\"'"


@pytest.fixture
def source(tmp_path):
    stream = [unit for unit in losing(units(), 5) if unit.index != 30]
    return videos.write(tmp_path / f"{HOSTILE}.mp4", stream)


@pytest.fixture
def damaged(source):
    return list(pyconceal.pictures(source, method="copy"))[5]


def page_for(source, folder):
    page = folder / "page.html"
    pyconceal.conceal(source, folder / "out.y4m", method="weighted-average", report=page)
    return page


@pytest.mark.parametrize("suffix", [".mp4", ".264"])
def test_the_other_side_is_stock_ffmpeg(tmp_path, suffix):
    stream = [unit for unit in losing(units(videos.HIGH, 91), 4) if unit.index != 30]
    path = videos.write(tmp_path / f"in{suffix}", stream)
    settings = Settings(method="copy", jobs=1)  # with no reading ahead to hide a delay
    with open_source(path) as opened:
        comparison = Comparison(opened, settings)
        pictures = chain(Run(comparison, settings), [None])
        pairs = [pair for picture in pictures for pair in comparison.pairs(picture)]
    with av.open(str(path)) as container:
        container.streams.video[0].thread_count = 1
        stock = [videos.planes_of(frame) for frame in container.decode(video=0)]
    stock.insert(30, stock[29])
    assert [pair.ours.index for pair in pairs] == list(range(91))
    assert all(same(pair.ffmpeg.planes, planes) for pair, planes in zip(pairs, stock, strict=True))


def test_input_that_cannot_be_read_twice(tmp_path):
    class Pipe(io.BytesIO):
        def seekable(self):
            return False

    data = videos.write(tmp_path / "in.264", losing(units(), 5)).read_bytes()
    text = page_for(Pipe(data), tmp_path).read_text("utf-8")
    ours, theirs = (
        cv2.imdecode(np.frombuffer(base64.b64decode(found), np.uint8), cv2.IMREAD_COLOR)
        for found in re.findall(r'data:image/jpeg;base64,([^"]+)', text)[:2]
    )
    assert videos.psnr(ours[:150], theirs[:150]) > 45
    assert videos.psnr(ours[250:400], theirs[250:400]) < 25


def with_a_spot(picture):
    planes = [plane.copy() for plane in picture.planes]
    planes[0][64:72, 88:96] ^= 128
    other = copy.copy(picture)
    other.planes = tuple(planes)
    return other


def test_the_area_of_most_difference_is_found(damaged):
    found = Difference.of(Pair(damaged, with_a_spot(damaged)))
    assert (128 * found.left + 16, 96 * found.top + 12) == (92, 68)
    assert found.amount == pytest.approx(128 * 64 / (32 * 24))


def test_a_long_video_keeps_only_the_moments_of_most_difference(damaged, monkeypatch):
    monkeypatch.setattr("pyconceal.sinks.view.highlights.MOMENT_BOX", (64, 48))
    highlights = Highlights(None)
    worst = set(range(100, 1700, 200))
    spoilt = with_a_spot(damaged)
    for number in range(2000):
        lost = np.ones_like(damaged.lost) if number == 100 else damaged.lost
        picture = replace(damaged, index=number, pts=number * 5, time_base=Fraction(1), lost=lost)
        highlights.add(Pair(picture, spoilt if number in worst else picture))
    assert len(worst) == MOMENTS
    assert {moment.index for moment in highlights.moments} == worst
    timeline = highlights.timeline
    assert (len(timeline.lost), timeline.lost[int(500 / timeline.bin_seconds)]) == (BINS, 1)


@pytest.mark.parametrize(("turns", "matrix"), [(1, (0, -1, 0, 1, 0)), (3, (0, 1, 0, -1, 0))])
def test_rotation_turns_picture_and_overlay_alike(damaged, turns, matrix):
    corner = np.zeros_like(damaged.lost)
    corner[0, 0] = True
    picture = replace(damaged, lost=corner)
    upright, turned = Canvas(None), Canvas((*matrix, 0, 0, 0, 1))
    assert turned.fit(picture.format, (128, 128)) == (96, 128)
    for layer in ("picture", "loss", "methods"):
        expected = np.rot90(getattr(upright, layer)(picture, (128, 96)), turns)
        assert np.array_equal(getattr(turned, layer)(picture, (96, 128)), expected)
    assert np.argwhere(upright.loss(picture, (256, 192))[..., 3]).max(axis=0).tolist() == [31, 31]


def test_in_a_browser(source, tmp_path, chrome):
    from selenium.webdriver import Keys

    page = page_for(source, tmp_path)
    chrome.get_log("browser")  # empties it of what other tests left
    chrome.get(page.as_uri())
    assert chrome.find_element("tag name", "h1").text.endswith(f"{HOSTILE}.mp4")
    assert len(chrome.find_elements("css selector", "#timeline .lost")) == 2
    assert len(chrome.find_elements("tag name", "img")) == 2 * 8
    first, second = (cell.rect for cell in chrome.find_elements("css selector", "#damage li"))
    assert first["y"] == second["y"]
    chrome.find_element("css selector", "#markers a").click()
    stage = chrome.find_element("class name", "stage")

    def look():
        return cv2.imdecode(np.frombuffer(stage.screenshot_as_png, np.uint8), cv2.IMREAD_COLOR)

    slider, views = stage.find_element("tag name", "input"), []
    for key in (Keys.END, Keys.HOME):
        slider.send_keys(key)
        views.append(look()[:, 40:-40])
    assert videos.psnr(views[0][50:150], views[1][50:150]) > 45
    assert videos.psnr(views[0][250:400], views[1][250:400]) < 25
    for name in ("loss", "vectors", "methods"):
        before = look()
        chrome.find_element("name", name).click()
        assert not np.array_equal(look()[30:-30, 30:-30], before[30:-30, 30:-30])
    assert chrome.get_log("browser") == []
