"""Follow a program whose streams move to other PIDs, as they do where recordings are joined."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pyconceal.sources.ts.framing import Packets
from pyconceal.sources.ts.programs import Programs


class PidRemapper:
    """Watches the program map for streams that change their PID."""

    def __init__(self, program: int | None, stream_types: dict[int, int | None]) -> None:
        """`stream_types` has the PIDs in use."""
        self._program, self._types = program, stream_types
        self._tables = Programs()

    def moves(self, run: Packets, pids: NDArray[np.uint16]) -> Iterator[tuple[int, int, int]]:
        """The row at which a new map takes a PID away, that PID, and the one in its place."""
        at = 0
        while self._program is not None and at < len(run):
            known, start, at = len(self._tables.table_pids), at, len(run)
            rows = np.flatnonzero(np.isin(pids[start:], list(self._tables.table_pids))) + start
            for row in rows.tolist():
                members = self._tables.read_table(int(pids[row]), run[row].tobytes())
                yield from ((row, *move) for move in self._replace(members))
                if len(self._tables.table_pids) > known:
                    at = row + 1
                    break

    def _replace(self, members: list[int]) -> Iterator[tuple[int, int]]:
        streams = self._tables.streams
        members = [pid for pid in members if streams[pid].program == self._program]
        for old in [pid for pid in self._types if members and pid not in members]:
            free = (pid for pid in members if pid not in self._types)
            new = next((pid for pid in free if streams[pid].stream_type == self._types[old]), None)
            if new is not None:
                self._types[new] = self._types.pop(old)
                yield old, new
