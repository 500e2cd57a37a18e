"""The player's window. Needs the "play" extra."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from enum import Enum, auto

from pyconceal.errors import OutputError
from pyconceal.sinks.text import printable
from pyconceal.sinks.view.canvas import Canvas, Image
from pyconceal.sinks.view.pair import Pair

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
os.environ.setdefault("SDL_VIDEO_CENTERED", "1")  # or a window that widens leaves the screen
os.environ.setdefault("SDL_NO_SIGNAL_HANDLERS", "1")
try:
    import pygame
except ImportError as error:
    raise OutputError(
        'the window needs the "play" extra: pip install ".[play]" in the checkout, '
        "or pip install pygame-ce"
    ) from error


class Action(Enum):
    """What the viewer asks for with a key."""

    PAUSE = auto()
    STEP = auto()
    NEXT_DAMAGE = auto()
    REDRAW = auto()
    QUIT = auto()


ACTIONS = {
    pygame.K_SPACE: Action.PAUSE,
    pygame.K_RIGHT: Action.STEP,
    pygame.K_PERIOD: Action.STEP,
    pygame.K_n: Action.NEXT_DAMAGE,
    pygame.K_q: Action.QUIT,
    pygame.K_ESCAPE: Action.QUIT,
}
OVERLAYS = {pygame.K_m: "methods", pygame.K_l: "loss", pygame.K_v: "vectors"}
HELP = "space pause   right step   N next damage   S side by side   L loss   V vectors   M method   Q quit"  # noqa: E501
DRIVERS = {"x11": "DISPLAY", "wayland": "WAYLAND_DISPLAY"}
SMALLEST = (704, 396)
"""For the pictures. The line of help fits in it."""
LINE, MARGIN = 22, 6
BAR = 2 * LINE + MARGIN
SCREEN_SHARE = 0.9
BACKGROUND, TEXT, FAINT_TEXT = (20, 20, 20), (240, 240, 240), (150, 150, 150)


def connect() -> None:
    """Reach the display, or say what to do without one."""
    if sys.platform not in ("win32", "darwin"):
        # Left to itself, SDL tries every driver, noisily, and ends with one that shows nothing.
        drivers = [driver for driver, variable in DRIVERS.items() if os.environ.get(variable)]
        os.environ.setdefault("SDL_VIDEODRIVER", ",".join(drivers) or "none")
    with suppress(pygame.error):
        pygame.display.init()
        return
    raise OutputError(
        "there is no display to open a window on: set DISPLAY (ssh -X), or look at the damage "
        "with `pyconceal conceal INPUT -o out.mp4 --report report.html`"
    )


class Window:
    """The window that shows FFmpeg's picture beside ours."""

    def __init__(self, title: str, display_matrix: tuple[int, ...] | None, compare: bool) -> None:
        pygame.font.init()
        pygame.display.set_caption(f"pyconceal: {printable(title)}")
        pygame.display.set_mode((SMALLEST[0], SMALLEST[1] + BAR), pygame.RESIZABLE)
        pygame.key.set_repeat(400, 40)
        self._font = pygame.font.Font(None, LINE - 2)
        self._canvas = Canvas(display_matrix)
        self._compare = compare
        self._overlays: set[str] = set()
        self._sized = False

    def actions(self) -> Iterator[Action]:
        """What the user has asked for since the last call."""
        for event in pygame.event.get():
            if event.type == pygame.QUIT:
                yield Action.QUIT
            elif event.type in (pygame.VIDEORESIZE, pygame.VIDEOEXPOSE):
                yield Action.REDRAW
            elif event.type != pygame.KEYDOWN:
                continue
            elif event.key == pygame.K_s:
                self._compare, self._sized = not self._compare, False
                yield Action.REDRAW
            elif event.key in OVERLAYS:
                self._overlays ^= {OVERLAYS[event.key]}
                yield Action.REDRAW
            elif event.key in ACTIONS:
                yield ACTIONS[event.key]

    def show(self, pair: Pair | None, status: str) -> None:
        if pair is not None and not self._sized:
            self._size_for(pair)
        screen = pygame.display.get_surface()
        assert screen is not None
        screen.fill(BACKGROUND)
        top = screen.get_height() - BAR + MARGIN
        end = screen.blit(self._font.render(status, True, TEXT), (MARGIN, top)).right
        screen.blit(self._font.render(HELP, True, FAINT_TEXT), (MARGIN, top + LINE))
        if pair is not None:
            self._draw(screen, pair)
            legend = self._canvas.legend(pair.ours) if "methods" in self._overlays else {}
            for name, colour in legend.items():
                label = self._font.render(printable(name), True, colour)
                end = screen.blit(label, (end + 2 * MARGIN, top)).right
        pygame.display.flip()

    def close(self) -> None:
        pygame.quit()

    def _size_for(self, pair: Pair) -> None:
        form, panes = pair.ours.format, 1 + self._compare
        across, down = (int(side * SCREEN_SHARE) for side in pygame.display.get_desktop_sizes()[0])
        side = max(form.width * (form.sample_aspect_ratio or 1), form.height, SMALLEST[0])
        width, height = self._canvas.fit(
            form, (min(int(side), across // panes), min(int(side), down - BAR))
        )
        pygame.display.set_mode((max(width * panes, SMALLEST[0]), height + BAR), pygame.RESIZABLE)
        self._sized = True

    def _draw(self, screen: pygame.Surface, pair: Pair) -> None:
        panes, room = 1 + self._compare, screen.get_height() - BAR
        size = self._canvas.fit(pair.ours.format, (screen.get_width() // panes, room))
        left, top = (screen.get_width() - panes * size[0]) // 2, (room - size[1]) // 2
        ours = (left + self._compare * size[0], top)
        screen.blit(_surface(self._canvas.picture(pair.ours, size)), ours)
        for name in OVERLAYS.values():
            if name in self._overlays and (name == "vectors" or pair.ours.lost.any()):
                screen.blit(_surface(getattr(self._canvas, name)(pair.ours, size)), ours)
        if self._compare:
            screen.blit(_surface(self._canvas.picture(pair.ffmpeg, size)), (left, top))
            theirs = " FFmpeg (no new picture) " if pair.frozen else " FFmpeg "
            for label, corner in ((theirs, (left, top)), (" pyconceal ", ours)):
                screen.blit(self._font.render(label, True, TEXT, BACKGROUND), corner)


def _surface(image: Image) -> pygame.Surface:
    height, width, channels = image.shape
    return pygame.image.frombuffer(image.data, (width, height), "RGB" if channels == 3 else "RGBA")
