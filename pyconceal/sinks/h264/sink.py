"""The choice, picture by picture, between copying and encoding."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from io import FileIO

from av.error import FFmpegError

from pyconceal.codecs.h264.syntax.nal import nal_type
from pyconceal.errors import OutputError
from pyconceal.model.picture import Picture
from pyconceal.model.stream import SidePacket, StreamInfo
from pyconceal.sinks.container.coded import CodedPicture
from pyconceal.sinks.container.muxer import Muxer
from pyconceal.sinks.formats import Encoding
from pyconceal.sinks.h264.chain import Chain, parameter_sets_of, start_chain
from pyconceal.sinks.h264.encoder import Encoder, encodable_format
from pyconceal.sinks.h264.style import Style, choose_style


class H264Sink:
    """Copies up to each loss, encodes from there, and copies again from a clean I picture."""

    def __init__(self, file: FileIO, container: str, info: StreamInfo, encoding: Encoding) -> None:
        self._muxer = Muxer(file, container, info)
        self._encoding, self._live = encoding, info.live
        self._with_rate = container == "h264"  # which has no other place for it
        self._style: Style | None = None
        self._chain: Chain | None = None
        self._encoder: Encoder | None = None
        self._copying = False
        self._size = (0, 0)
        self._notes: dict[str, str] = {}
        self.copied = self.encoded = 0

    @property
    def notes(self) -> list[str]:
        return [*self._notes.values(), *self._muxer.notes]

    def write(self, item: Picture | SidePacket) -> None:
        with _explained():
            if isinstance(item, SidePacket):
                self._muxer.write_side(item)
            else:
                self._write_picture(item)

    def finish(self) -> None:
        with _explained():
            self._end_chain()
            self._end_encoder()
            self._muxer.finish()

    def close(self) -> None:
        self._muxer.close()

    def _write_picture(self, picture: Picture) -> None:
        if self._style is None:
            self._begin(picture)
        if (picture.format.width, picture.format.height) != self._size:
            self._notes["size"] = "the picture size changes in mid-stream, in the output as well"
        self._muxer.expect(picture)
        if self._chain is not None and not self._chain.takes(picture):
            self._end_chain()
        if self._chain is None and self._copying:
            self._chain = start_chain(picture, self._with_rate)
        if self._chain is None:
            self._encode(picture)
            return
        self._copy(self._chain.add(picture))
        if self._chain.broken:
            self._end_chain()

    def _begin(self, first: Picture) -> None:
        sets = tuple(parameter_sets_of(first, self._with_rate).values())
        self._style = choose_style(self._encoding, self._live, first, sets)
        self._copying = self._style.can_join
        self._size = first.format.width, first.format.height
        self._encoder = Encoder(first.format, self._style)
        header = (*(sets if self._copying else ()), *self._encoder.parameter_sets)
        self._muxer.begin(first, tuple(sorted(header, key=nal_type)))

    def _copy(self, pictures: Iterable[CodedPicture]) -> None:
        for picture in pictures:
            self._end_encoder()
            self._muxer.write_picture(picture)
            self.copied += 1

    def _encode(self, picture: Picture) -> None:
        assert self._style is not None
        if self._encoder is None or not self._encoder.accepts(picture):
            self._end_encoder()
            self._encoder = Encoder(picture.format, self._style)
        name = picture.format.pixel_format
        if name.endswith("le") and not name.endswith("10le"):
            self._notes["depth"] = f"x264 has no {name}: it encoded {encodable_format(name)}"
        for coded in self._encoder.encode(picture):
            self._muxer.write_picture(coded)
        self.encoded += 1

    def _end_chain(self) -> None:
        chain, self._chain = self._chain, None
        if chain is not None:
            self._copy(chain.drain())
            for picture in chain.held:
                self._encode(picture)

    def _end_encoder(self) -> None:
        encoder, self._encoder = self._encoder, None
        if encoder is not None:
            for coded in encoder.flush():
                self._muxer.write_picture(coded)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except OSError:
        raise  # the file's owner knows its name
    except FFmpegError as error:
        raise OutputError(f"cannot encode or store the video: {error.strerror}") from error
