"""The account of what an output converted or left out, for the summary."""

from __future__ import annotations

from dataclasses import dataclass

from pyconceal.model.stream import MAX_NOTES, SidePacket, SideStream

LONGEST_PACKET = 0.5
"""Seconds. A longer step from one packet of sound to the next is a gap."""


@dataclass(slots=True)
class Length:
    """The number and the playing time of some packets of one side stream."""

    packets: int = 0
    seconds: float = 0.0
    _latest: float | None = None
    _counted: float = 0.0
    """The latest packet's share of `seconds`. Many state too little, so the next adds to it."""

    def add(self, item: SidePacket) -> None:
        packet, tick = item.packet, float(item.stream.time_base)
        time = None if packet.pts is None else packet.pts * tick
        if time is not None and self._latest is not None and time - self._latest < LONGEST_PACKET:
            self.seconds += max(0.0, time - self._latest - self._counted)
        self._latest, self._counted = time, (packet.duration or 0) * tick
        self.seconds += self._counted
        self.packets += 1


class Omissions:
    """One line for each kind of thing that an output could not take as it was."""

    def __init__(self) -> None:
        self._lines: dict[str, Length | None] = {}

    def note(self, line: str) -> None:
        if len(self._lines) < MAX_NOTES:
            self._lines.setdefault(line)

    def leave_out(self, item: SidePacket, line: str) -> None:
        """Adds the packet to the length that is given after `line`."""
        length = self._lines[line] = self._lines.get(line) or Length()
        length.add(item)

    def lines(self) -> list[str]:
        return [
            line if length is None else f"{line} ({_describe(length)})"
            for line, length in list(self._lines.items())
        ]


def name_of(side: SideStream) -> str:
    return f"{side.kind} stream {side.index} ({codec_of(side)})"


def codec_of(side: SideStream) -> str:
    if side.template is None or side.template.codec_context is None:
        return side.codec
    return str(side.template.codec_context.codec.canonical_name)


def _describe(length: Length) -> str:
    return f"{length.seconds:,.2f} s in {length.packets:,} packet{'s' * (length.packets != 1)}"
