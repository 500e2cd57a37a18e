import os
import shutil
import subprocess
import sys
import time
from queue import Queue

import numpy as np
import pytest
import videos
from click.testing import CliRunner
from outputs import COMMAND, losing, run, units

import pyconceal
from pyconceal.cli import group
from pyconceal.sinks.view.pair import Pair

pytest.importorskip("pygame")
from pyconceal.jobs import playback
from pyconceal.sinks.view.window import Action


@pytest.fixture
def source(tmp_path):
    times = [*range(20), *range(50, 69)]
    return videos.write(tmp_path / "in.mp4", losing(units(), 5, 27), times=times)


class Stage:
    """A window and a clock, with key presses at set times."""

    def __init__(self, presses):
        self.presses, self.now, self.shown = list(presses), 0.0, []

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds + 1e-9

    def actions(self):
        self.now += 1e-4
        while self.presses and self.presses[0][0] <= self.now:
            yield self.presses.pop(0)[1]

    def show(self, pair, status):
        if pair is not None:
            self.shown.append((self.now, pair.ours.index, status))


def perform(source, monkeypatch, presses):
    stage, feed = Stage(presses), Queue()
    for picture in pyconceal.pictures(source, method="copy"):
        feed.put(Pair(picture, None))
    feed.put(None)
    monkeypatch.setattr(playback, "time", stage)
    playback.Player(stage, feed, live=False, paused=False).run()
    return stage.shown


def test_each_picture_is_shown_at_its_own_time(source, monkeypatch):
    times = {index: now for now, index, _ in reversed(perform(source, monkeypatch, []))}
    wanted = np.array([*range(20), *range(50, 69)]) / 30
    assert [times[index] for index in range(39)] == pytest.approx(wanted, abs=0.002)


def test_pause_step_and_next_damage(source, monkeypatch):
    keys = [Action.PAUSE, Action.STEP, *[Action.NEXT_DAMAGE] * 3, Action.QUIT]
    shown = perform(source, monkeypatch, [(0.05 + second, key) for second, key in enumerate(keys)])
    rests = [[entry for entry in shown if entry[0] < second][-1] for second in range(1, 6)]
    assert [index for _, index, _ in rests] == [1, 2, 5, 27, 38]
    assert "33.3% lost" in rests[2][2]
    assert "no more damage" in rests[4][2]


def test_without_the_extra(source, monkeypatch):
    monkeypatch.setitem(sys.modules, "pygame", None)
    for name in ("pyconceal.jobs.playback", "pyconceal.sinks.view.window"):
        monkeypatch.delitem(sys.modules, name)
    result = CliRunner().invoke(group, ["play", str(source)])
    assert (result.exit_code, "[play]" in result.stderr) == (1, True)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_without_a_display(source):
    plain = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    plain.pop("SDL_VIDEODRIVER", None)
    done = run("play", source, env=plain)
    (line,) = done.stderr.decode().splitlines()
    assert (done.returncode, "no display" in line, "--report" in line) == (1, True, True)


@pytest.fixture
def screen(tmp_path):
    """The environment for a virtual display, and a function that gives its pixels as RGB."""
    if not shutil.which("Xvfb") or not shutil.which("xdotool"):
        pytest.skip("needs Xvfb and xdotool")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1600x900x24", "-fbdir", str(tmp_path)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        display = f":{int(server.stdout.readline())}"

        def pixels():
            data = (tmp_path / "Xvfb_screen0").read_bytes()[-1600 * 900 * 4 :]
            return np.frombuffer(data, np.uint8).reshape(900, 1600, 4)[..., 2::-1]

        yield {**os.environ, "DISPLAY": display, "SDL_VIDEODRIVER": "x11"}, pixels
        server.terminate()


def test_in_a_real_window(source, screen):
    environment, pixels = screen

    def until(condition):
        deadline = time.monotonic() + 30
        while not condition(pixels()):
            assert time.monotonic() < deadline
            time.sleep(0.05)

    def press(key):
        subprocess.run(["xdotool", "mousemove", "800", "450", "key", key], env=environment)

    def red(image):
        return np.count_nonzero((image == (255, 48, 48)).all(axis=2))

    def width(image):
        return np.count_nonzero(image[450].max(axis=1) > 40)

    command = [*COMMAND, "play", str(source), "--paused", "--method", "copy"]
    with subprocess.Popen(command, env=environment) as player:
        try:
            until(lambda image: 600 < width(image) < 800)
            press("l")
            assert red(pixels()) < 100
            press("n")
            until(lambda image: red(image) > 1000)
            press("s")
            until(lambda image: width(image) > 1200)
            press("Right")
            until(lambda image: width(image) > 1200 and red(image) < 100)
            press("q")
            assert player.wait(30) == 0
        finally:
            player.kill()
