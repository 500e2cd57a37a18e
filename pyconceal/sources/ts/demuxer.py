"""Share a program's packets out among its readers, and follow its tables as they change."""

from __future__ import annotations

from dataclasses import dataclass

from pyconceal._ext.transport_packets import find_rows
from pyconceal.model.stream import Survey
from pyconceal.sources.ts.framing import Packets
from pyconceal.sources.ts.pes import FIRST_COUNTERS, Join, PesHeader, PesReader, payload_of
from pyconceal.sources.ts.programs import PAT_PID, Programs
from pyconceal.sources.ts.timeline import CLOCK, difference

_PIDS = 1 << 13
_STARTS, _ALL = 1, 2  # which packets of a PID `find_rows` looks for
_TURN = 4  # pictures taken before the other streams have their turn
_MAX_STEP = 10 * CLOCK  # a longer step is a jump, and adds nothing to a length


@dataclass(slots=True)
class UnusedStream:
    """A stream of the program that nothing reads."""

    last_stamp: int
    ticks: int = 0


class Demuxer:
    """Feeds the `PesReader` of each PID in use. The first of `readers` is the video's."""

    def __init__(
        self, readers: dict[int, PesReader], known: Programs, survey: Survey, *, follows: bool
    ) -> None:
        """If it `follows`, a stream that a new program map moves to another PID is read there."""
        self._readers, self._survey, self._follows = readers, survey, follows
        self.unused: dict[int, UnusedStream] = {}
        self._video = next(iter(readers))
        self._program = known.streams[self._video].program
        self._types = {pid: known.streams[pid].stream_type for pid in readers}
        self._tables = Programs()
        self._table_counter: int | None = None
        self._watch = bytearray(_PIDS)
        for pid, stream in known.streams.items():
            self._watch[pid] = _STARTS * (stream.program == self._program and pid not in readers)
        self._watch[self._video], self._watch[PAT_PID] = _STARTS, _ALL

    def skipped(self, count: int) -> None:
        for reader in self._readers.values():
            reader.skipped(count)

    def feed(self, run: Packets) -> None:
        done = pictures = 0
        found = find_rows(run, self._watch, 0)[::-1]
        while found:
            row, pid = found.pop()
            if pid == self._video:
                # The video sets the clock, so the other streams must not get far from it.
                pictures += len(self._readers) > 1
                if pictures > _TURN:
                    self._share_out(run[done:row])
                    done, pictures = row, 1
            elif pid not in self._tables.table_pids:
                self._measure(pid, run[row].tobytes())
            else:
                packet, known = run[row].tobytes(), len(self._tables.table_pids)
                join = self._join_at(packet) if pid == PAT_PID else Join.NONE
                members = self._tables.read_table(pid, packet)
                if join is not Join.NONE or members or len(self._tables.table_pids) > known:
                    self._share_out(run[done:row])
                    self._apply(join, members)
                    done, found = row, find_rows(run, self._watch, row + 1)[::-1]
        self._share_out(run[done:])

    def _share_out(self, rows: Packets) -> None:
        if len(rows):
            for pid, reader in self._readers.items():
                reader.feed(rows, pid)

    def _join_at(self, packet: bytes) -> Join:
        """A muxer starts each file with the tables, and every counter from its first value."""
        counter, previous = packet[3] & 15, self._table_counter
        self._table_counter = counter
        if previous is None or counter not in FIRST_COUNTERS:
            return Join.NONE
        return Join.POSSIBLE if counter == previous + 1 & 15 else Join.LIKELY

    def _apply(self, join: Join, members: list[int]) -> None:
        if join is not Join.NONE:
            for reader in self._readers.values():
                reader.expect(join)
        streams = self._tables.streams
        members = [pid for pid in members if streams[pid].program == self._program]
        for old in [pid for pid in self._types if members and pid not in members]:
            free = (pid for pid in members if pid not in self._types)
            new = next((pid for pid in free if streams[pid].stream_type == self._types[old]), None)
            if new is not None and self._follows:
                self._move(old, new)
        for pid in members:
            self._watch[pid] = _STARTS * (pid == self._video or pid not in self._readers)
        for pid in self._tables.table_pids:
            self._watch[pid] = _ALL

    def _move(self, old: int, new: int) -> None:
        self._types[new] = self._types.pop(old)
        self._readers = {new if pid == old else pid: r for pid, r in self._readers.items()}
        self._readers[new].move()
        self._video = new if old == self._video else self._video
        self._survey.note("the program's streams move to other PIDs, and were followed")

    def _measure(self, pid: int, packet: bytes) -> None:
        header = PesHeader.parse(payload_of(packet))
        if header and header.dts is not None:
            stream = self.unused.setdefault(pid, UnusedStream(header.dts))
            step, stream.last_stamp = difference(header.dts, stream.last_stamp), header.dts
            stream.ticks += step * (0 < step < _MAX_STEP)
