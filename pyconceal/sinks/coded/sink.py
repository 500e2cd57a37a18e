"""The choice, picture by picture, between copying and encoding."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from io import FileIO

from av.error import FFmpegError

from pyconceal.codecs import find_codec
from pyconceal.codecs.interface.output import Demands, Effort, Recipe
from pyconceal.errors import OutputError
from pyconceal.model.picture import Picture
from pyconceal.model.stream import SidePacket, StreamInfo
from pyconceal.sinks.coded.chain import Chain, start_chain
from pyconceal.sinks.coded.copier import Copier
from pyconceal.sinks.coded.encoder import Encoder
from pyconceal.sinks.coded.encoding import Encoding
from pyconceal.sinks.container.muxer import Muxer
from pyconceal.sinks.container.sample import Sample


class CodedSink:
    """Copies up to each loss, encodes from there, and copies again from a clean I picture."""

    def __init__(self, file: FileIO, container: str, info: StreamInfo, encoding: Encoding) -> None:
        self._codec = find_codec(info.codec)
        self._muxer = Muxer(file, container, info, self._codec)
        self._demands = Demands(encoding.rate_factor, info.live, joined=not encoding.reencode)
        self._effort = Effort.REAL_TIME if info.live else Effort.FULL
        self._copier = Copier(self._codec, with_rate=container == self._codec.name)
        self._recipe: Recipe | None = None
        self._chain: Chain | None = None
        self._encoder: Encoder | None = None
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
        self._recipe = self._recipe or self._begin(picture)
        if (picture.format.width, picture.format.height) != self._size:
            self._notes["size"] = "the picture size changes in mid-stream, in the output as well"
        self._muxer.expect(picture)
        if self._chain is not None and not self._chain.takes(picture):
            self._end_chain()
        if self._chain is None and self._recipe.can_join:
            self._chain = start_chain(picture, self._copier)
        if self._chain is None:
            self._encode(picture)
            return
        self._copy(self._chain.add(picture))
        if self._chain.broken:
            self._end_chain()

    def _begin(self, first: Picture) -> Recipe:
        sets, output = self._copier.parameter_sets(first), self._codec.output
        recipe = output.recipe(self._demands, first, sets)
        self._size = first.format.width, first.format.height
        self._encoder = Encoder(self._codec, recipe, first.format, self._effort)
        header = (*(sets if recipe.can_join else ()), *self._encoder.parameter_sets)
        self._muxer.begin(first, output.in_order(header))
        return recipe

    def _copy(self, pictures: Iterable[Sample]) -> None:
        for picture in pictures:
            self._end_encoder()
            self._muxer.write_picture(picture)
            self.copied += 1

    def _encode(self, picture: Picture) -> None:
        assert self._recipe is not None
        if self._encoder is None or not self._encoder.accepts(picture):
            self._end_encoder()
            self._encoder = Encoder(self._codec, self._recipe, picture.format, self._effort)
        name = picture.format.pixel_format
        if (used := self._recipe.pixel_format(name)) != name.replace("gbrp", "yuv444p"):
            encoder = self._codec.output.encoder.removeprefix("lib")
            self._notes["depth"] = f"{encoder} has no {name}: it encoded {used}"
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
