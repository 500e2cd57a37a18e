"""The Annex B byte stream, read in pieces that may have holes between them."""

from __future__ import annotations

from collections.abc import Iterator

from pyconceal._ext.start_codes import find_zeroed, split_at_start_codes
from pyconceal.codecs.interface import Codec
from pyconceal.model.stream import AccessUnit, FoundStream, Nal, StreamInfo
from pyconceal.sources.base import BaseSource, choose_stream
from pyconceal.sources.limits import MAX_NALS, MAX_UNIT
from pyconceal.sources.options import SourceOptions
from pyconceal.sources.reader import Reader

PREFIX = b"\0\0\1"
# Three zeros in a row are already illegal in a unit, but FFmpeg decodes through a few.
ZEROED = bytes(16)


class ByteStream:
    """Turns bytes into NAL units, each as soon as its end is known."""

    def __init__(self) -> None:
        self._nals: list[Nal] = []
        self._open: list[bytes] | None = None  # the pieces of the unit being read, if in one
        self._size = 0
        self._carry = b""  # may be the head of a start code
        self._after_loss = False
        self._suspect = False
        self.ready_bytes = 0

    @property
    def ready(self) -> int:
        return len(self._nals)

    def feed(self, data: bytes, *, suspect: bool = False) -> None:
        first, *parts = split_at_start_codes(self._carry + data)
        self._carry = b""
        for part in parts:
            self._extend(first, suspect)
            self.end()
            self._open, first = [], part
        zeros = 2 if first.endswith(b"\0\0") else first.endswith(b"\0")
        self._extend(first[:-zeros] if zeros else first, suspect)
        self._carry = bytes(zeros)

    def _extend(self, data: bytes, suspect: bool) -> None:
        if self._open is None:
            return
        self._open.append(data)
        self._size += len(data)
        self._suspect |= suspect and any(data)  # zeros are of the next start code
        if self._size > MAX_UNIT:
            self.hole()

    def end(self, *, cut: bool = False) -> None:
        """The open unit stops here."""
        if self._open is not None:
            data = b"".join(self._open).rstrip(b"\0")
            zeroed = find_zeroed(data)
            if zeroed >= 0:
                data, cut = data[:zeroed], True
            if data:
                self._nals.append(Nal(data, cut, self._after_loss, self._suspect))
                self.ready_bytes += len(data)
                self._after_loss = False
            self._after_loss |= cut
        self._open, self._size, self._suspect = None, 0, False

    def hole(self) -> None:
        """Bytes are missing here, so what comes before the next start code is of no use."""
        self.end(cut=True)
        self._carry, self._after_loss = b"", True

    def take(self) -> tuple[Nal, ...]:
        nals, self._nals, self.ready_bytes = tuple(self._nals), [], 0
        return nals


def split_units(data: bytes, *, cut: bool = False) -> tuple[Nal, ...]:
    """The units of a piece of byte stream that ends with the last of them, unless it is `cut`."""
    stream = ByteStream()
    stream.feed(data)
    stream.end(cut=cut)
    return stream.take()


class AnnexBSource(BaseSource):
    """A raw stream. It has no times, and its pictures are told apart downstream."""

    def __init__(self, reader: Reader, codec: Codec, options: SourceOptions) -> None:
        super().__init__()
        self._reader = reader
        self.info = StreamInfo(reader.title, "Annex B", codec=codec.name)
        self.survey.streams.append(FoundStream(0, codec.title, "raw byte stream"))
        choose_stream(reader.title, self.survey, self.survey.streams, options.stream)

    def _items(self) -> Iterator[AccessUnit]:
        stream = ByteStream()
        for chunk in self._reader.chunks():
            stream.feed(chunk)
            nals = stream.take()
            for at in range(0, len(nals), MAX_NALS):
                yield AccessUnit(nals[at : at + MAX_NALS], complete=False)
        stream.end()
        if stream.ready:
            yield AccessUnit(stream.take())

    def progress(self) -> float | None:
        return self._reader.progress()
