"""What a capture and a socket have in common, once the stream is chosen."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from pyconceal.model.stream import AccessUnit, SidePacket, StreamInfo
from pyconceal.sources.base import BaseSource
from pyconceal.sources.elementary.program_stream import read_program_stream
from pyconceal.sources.elementary.source import ElementarySource
from pyconceal.sources.reader import CHUNK
from pyconceal.sources.rtp.identity import Identity
from pyconceal.sources.rtp.payloads import PROGRAM_STREAM, TRANSPORT_STREAM
from pyconceal.sources.rtp.session import Session
from pyconceal.sources.rtp.stream import Stream
from pyconceal.sources.ts.source import TransportStreamSource


def transport_of(session: Session) -> str:
    stream = session.video
    inner = session.content.title if session.is_multiplex else ""
    layers = " in ".join(filter(None, (inner, stream.carrier.value)))
    return (layers or "Annex B") + stream.flow.transport


def stated_sets(identity: Identity) -> tuple[bytes, ...]:
    """The parameter sets in the likeliest SDP that has any."""
    codec = identity.content.codec
    sets = (stated.parameter_sets(codec) for _, stated in identity.tracks if codec)
    return next(filter(None, sets), ())


def counts_packets(stream: Stream) -> bool:
    return stream.ssrc is not None or stream.content is TRANSPORT_STREAM


class PacketSource(BaseSource):
    """A source whose video comes in datagrams. A subclass writes `_pump` and calls `_begin`."""

    _session: Session
    _inner: BaseSource | None = None

    def _pump(self, session: Session) -> Iterator[None]:
        """Push datagrams, yielding whenever the session has output, and flush it at the end."""
        raise NotImplementedError

    def _begin(self, session: Session, info: StreamInfo, program: int | None) -> StreamInfo:
        """The final `info`. `program` picks among the streams inside a multiplex."""
        self._session = session
        if session.content.codec:
            return replace(info, codec=session.content.codec.name)
        chunks = self._chunks(0 if info.live else CHUNK)
        if session.content is PROGRAM_STREAM:
            pieces = read_program_stream(chunks)
            self._inner = ElementarySource(pieces, info, program, self.progress, self.survey)
        else:
            self._inner = TransportStreamSource(
                chunks, info, program, self.progress, survey=self.survey
            )
        self.resources.enter_context(self._inner)
        return self._inner.info

    def _chunks(self, batch: int) -> Iterator[bytes | int]:
        """Datagrams are joined, as the demuxer works on many packets in one step."""
        chunks, held, size = self._session.chunks, list[bytes](), 0
        for _ in self._pump(self._session):
            for chunk in chunks:
                if isinstance(chunk, int):
                    yield from (b"".join(held), chunk)
                    held, size = [], 0
                else:
                    held.append(chunk)
                    size += len(chunk)
            chunks.clear()
            if size > batch:
                yield b"".join(held)
                held, size = [], 0
        yield b"".join(held)

    def _items(self) -> Iterator[AccessUnit | SidePacket]:
        return iter(self._inner) if self._inner else self._drain(self._session)

    def _drain(self, session: Session) -> Iterator[AccessUnit | SidePacket]:
        items = session.items
        for _ in self._pump(session):
            while items:
                yield items.popleft()
