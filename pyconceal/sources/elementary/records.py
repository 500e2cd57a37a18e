"""Walk the records of a recorder's file, and find them again after a hole."""

from __future__ import annotations

from collections.abc import Iterator

from pyconceal.sources.annexb import ZEROED
from pyconceal.sources.elementary.pieces import Event, Hole, Orphan, Piece, Wholeness
from pyconceal.sources.elementary.recorders import LONGEST_HEADER, Record, Wrapper
from pyconceal.sources.limits import MAX_RECORDER_FRAME
from pyconceal.sources.reader import CHUNK, Reader
from pyconceal.sources.ts.timeline import CLOCK, PERIOD

_TAG = 8  # bytes that show a record's start, or that end one


class RecordWalker:
    """Gives the pieces of a file. A length is believed only if another record starts at its end."""

    def __init__(self, reader: Reader, wrapper: Wrapper) -> None:
        self._reader, self._wrapper = reader, wrapper
        self._data, self._at = b"", 0

    def _hold(self, size: int) -> int:
        """Have `size` bytes from the present place on, if the file does. Returns how many."""
        if len(self._data) - self._at < size:
            parts = [self._data[self._at :]]
            held = len(parts[0])
            while held < size and (chunk := self._reader.read(max(size - held, CHUNK))):
                parts.append(chunk)
                held += len(chunk)
            self._data, self._at = b"".join(parts), 0
        return len(self._data) - self._at

    @property
    def _offset(self) -> int:
        return self._reader.tell() - len(self._data) + self._at

    def __iter__(self) -> Iterator[Event]:
        in_step = False
        while held := self._hold(LONGEST_HEADER):
            found = self._wrapper.start.search(self._data, self._at)
            if found and found.start() == self._at:
                head = self._data[self._at : self._at + LONGEST_HEADER]
                yield from self._record(self._wrapper.read(head.ljust(LONGEST_HEADER, b"\0")))
                in_step = True
                continue
            end = found.start() if found else len(self._data) - _TAG * (held >= LONGEST_HEADER)
            skipped = self._data[self._at : end]
            if skipped.strip(b"\0") or not in_step:  # zeros alone may be padding
                if in_step:
                    yield Hole(self._offset)
                in_step = False
                yield Orphan(self._without_trailer(skipped))
            self._at = end

    def _record(self, record: Record) -> Iterator[Event]:
        size = min(max(record.size, record.header_size), MAX_RECORDER_FRAME)
        wholeness = self._judge(size)
        data, start = self._data, self._at + record.header_size
        end = min(self._at + size, len(data))
        doubtful = wholeness is not Wholeness.WHOLE
        if doubtful and (following := self._wrapper.start.search(data, self._at + 4, end + _TAG)):
            end, wholeness = following.start(), Wholeness.SPLICED
        elif doubtful and data.endswith(ZEROED, start, end):
            end, wholeness = start + len(data[start:end].rstrip(b"\0")), Wholeness.CUT
        if record.track is not None:
            time = record.milliseconds
            pts = None if time is None else time * (CLOCK // 1000) % PERIOD
            body_end = min(end, self._at + size - _TAG * bool(self._wrapper.trailer))
            payload = (
                data[start:body_end] if body_end < end else self._without_trailer(data[start:end])
            )
            yield Piece(record.track, payload, pts, pts, record.declared, wholeness)
        if doubtful:
            yield Hole(self._offset)
        self._at = end

    def _judge(self, size: int) -> Wholeness:
        held, trailer = self._hold(size + _TAG), self._wrapper.trailer
        data, end = self._data, self._at + size
        if held < size:
            return Wholeness.CUT
        if held == size or self._wrapper.start.match(data, end):
            return Wholeness.WHOLE
        if trailer:
            sound = data[end - _TAG : end] == trailer + size.to_bytes(4, "little")
        else:  # it may be the next header that is gone, where a sector was zeroed
            sound = (
                data[end - 1] != 0
                and not any(data[end : end + 4])
                and not self._wrapper.start.search(data, self._at + 4, end)
            )
        return Wholeness.WHOLE if sound else Wholeness.SPLICED

    def _without_trailer(self, data: bytes) -> bytes:
        trailer = self._wrapper.trailer
        return data[:-_TAG] if trailer and data[-_TAG:].startswith(trailer) else data
