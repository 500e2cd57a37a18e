"""The streams of a stream table as users see them, and the choice among them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable

from pyconceal.codecs import CODEC_NAMES
from pyconceal.errors import InputError
from pyconceal.model.stream import FoundStream, Survey
from pyconceal.sources.limits import MAX_STREAMS
from pyconceal.sources.recognise import codec_title, supported_codecs
from pyconceal.sources.rtp.identity import Identity, identify
from pyconceal.sources.rtp.payloads import ENCRYPTED, ENCRYPTED_SRT, UNKNOWN, Kind
from pyconceal.sources.rtp.stream import Carrier, Stream
from pyconceal.sources.rtp.table import StreamTable

_KINDS_NAMED = 6


class Listing:
    """The streams that are worth naming, each with its identity and its line in the survey."""

    def __init__(self, table: StreamTable, survey: Survey) -> None:
        self.table, self.survey = table, survey
        self.found: dict[Stream, FoundStream] = {}
        self.identities: dict[Stream, Identity] = {}

    def enter(self, stream: Stream) -> Identity:
        """List a stream, or bring its entry up to date."""
        identity = self.identities[stream] = identify(stream, self.table)
        if stream not in self.found:
            number = max((found.number for found in self.survey.streams[-1:]), default=-1) + 1
            self.found[stream] = FoundStream(number, "", "")
            self.survey.streams.append(self.found[stream])
        found = self.found[stream]
        found.codec, words = identity.content.title, [str(stream.flow)]
        if (
            stream.inside
            and identity.content.kind is Kind.MULTIPLEX
            and (codec := stream.inside.codec())
        ):
            found.codec = f"{codec_title(codec)} in {identity.content.title}"
        if stream.carrier is Carrier.RTP:
            words += [f"SSRC 0x{stream.ssrc:08X}", f"payload type {identity.payload_type}"]
            words += [] if identity.red_type is None else [f"in RED of type {identity.red_type}"]
        elif stream.carrier is Carrier.SRT:
            words.append(f"SRT socket 0x{stream.ssrc:08X}")
        found.description = ", ".join(filter(None, words))
        self.count(stream)
        return identity

    def enter_all(self) -> None:
        """List all but what only looks like RTP by chance."""
        for stream in self.table.streams.values():
            counts = stream.sequence
            samples = sum(map(len, stream.samples.values()))
            lone = samples == 1 and len(self.table.streams) == 1
            repair = samples == 1 and stream.repairs
            steady = samples > 1 and counts.packets > counts.lost / 1000
            if stream.ssrc is None or lone or repair or steady:
                self.enter(stream)

    def forget_oldest(self, keep: Stream | None) -> None:
        stream = min(self.found, key=lambda stream: (stream is keep, stream.last_index))
        self.survey.streams.remove(self.found[stream])
        self.retire(stream)

    def retire(self, stream: Stream) -> None:
        """Let go of a stream. Its counts stay in the survey, until that is full."""
        self.found.pop(stream, None)
        self.identities.pop(stream, None)
        self.table.forget(stream)
        if len(self.survey.streams) > MAX_STREAMS:
            current = {id(found) for found in self.found.values()}
            self.survey.streams.remove(next(s for s in self.survey.streams if id(s) not in current))

    def count(self, stream: Stream) -> None:
        found, counts = self.found[stream], stream.sequence
        found.packets = counts.packets
        if stream.ssrc is not None:
            found.lost, found.repeated = counts.lost, counts.repeated
            found.reordered, found.recovered = counts.reordered, found.recovered or 0

    def candidates(self) -> list[Stream]:
        """The streams that hold a supported codec, or else those that may, the largest first."""
        videos = [stream for stream, each in self.identities.items() if each.content.has_video]
        codecs = {stream: self._codec(stream) for stream in videos}
        sure = [stream for stream in videos if codecs[stream] in CODEC_NAMES]
        unsure = [stream for stream in videos if codecs[stream] is None]
        return sorted(sure or unsure, key=lambda stream: -stream.size)

    def _codec(self, stream: Stream) -> str | None:
        codec = self.identities[stream].content.codec
        return codec.name if codec else stream.inside.codec() if stream.inside else None

    def has_own_repairs(self, stream: Stream) -> bool:
        """Whether it has RED, or a payload type that may be parity, among its own packets."""
        identity = self.identities[stream]
        return identity.red_type is not None or not stream.samples.keys() <= identity.media_types

    def number_of(self, wanted: int | None) -> int | None:
        """`--stream` may be an SSRC."""
        if any(found.number == wanted for found in self.survey.streams) or wanted is None:
            return wanted
        matches = [stream for stream in self.found if stream.ssrc == wanted]
        return self.found[max(matches, key=lambda s: s.size)].number if matches else wanted

    def refusal(self, name: str, otherwise: str, locate: Callable[[Stream], int]) -> InputError:
        """Why no stream can be used. `locate` gives the number of a stream's first packet."""
        by_size = sorted(self.found, key=lambda stream: -stream.size)
        if not by_size:
            return InputError(f"{name}: {otherwise}")
        for stream in by_size:
            if (content := self.identities[stream].content).kind is Kind.INTERLEAVED:
                where = f"from packet {locate(stream)}"
                return InputError(f"{name}: {content.title} is not supported, {where}")
        titles = Counter(self.found[stream].codec for stream in by_size)
        kinds = [f"{c} ({n} streams)" if n > 1 else c for c, n in titles.items()][:_KINDS_NAMED]
        kinds[0] += f" from packet {locate(by_size[0])}"
        advice = ""
        if ENCRYPTED.title in titles or ENCRYPTED_SRT.title in titles:
            advice = "; it must be decrypted first"
        elif UNKNOWN.title in titles:
            advice = "; if it is one of those, --sdp can say so"
        return InputError(f"{name}: no {supported_codecs()}; found {', '.join(kinds)}{advice}")
