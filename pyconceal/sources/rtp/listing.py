"""The streams of a census as users see them, and the choice among them."""

from __future__ import annotations

from collections import Counter

from pyconceal.errors import InputError
from pyconceal.model.stream import FoundStream, Survey
from pyconceal.sources.base import H264, codec_title
from pyconceal.sources.rtp.census import Census, Identity, Stream
from pyconceal.sources.rtp.identify import ENCRYPTED, INTERLEAVED, TRANSPORT_STREAM, UNKNOWN

_KINDS_NAMED = 6


class Listing:
    def __init__(self, census: Census, survey: Survey) -> None:
        self.census, self.survey = census, survey
        self.found: dict[Stream, FoundStream] = {}
        self.identities: dict[Stream, Identity] = {}

    def enter(self, stream: Stream) -> Identity:
        """List a stream, or bring its entry up to date."""
        identity = self.identities[stream] = self.census.identify(stream)
        if stream not in self.found:
            number = max((found.number for found in self.survey.streams[-1:]), default=-1) + 1
            self.found[stream] = FoundStream(number, "", "")
            self.survey.streams.append(self.found[stream])
        found = self.found[stream]
        found.codec, words = identity.codec, [str(stream.flow)]
        if stream.inside and (codec := stream.inside.codec()):
            found.codec = f"{codec_title(codec)} in {TRANSPORT_STREAM}"
        if stream.ssrc is not None:
            words += [f"SSRC 0x{stream.ssrc:08X}", f"payload type {identity.payload_type}"]
        found.description = ", ".join(filter(None, words))
        self.count(stream)
        return identity

    def enter_all(self) -> None:
        """List all but what only looks like RTP by chance."""
        for stream in self.census.streams.values():
            counts = stream.sequencer
            samples = sum(map(len, stream.samples.values()))
            lone = samples == 1 and len(self.census.streams) == 1
            repair = samples == 1 and stream.repairs
            steady = samples > 1 and counts.packets > counts.lost / 1000
            if stream.ssrc is None or lone or repair or steady:
                self.enter(stream)

    def forget_oldest(self, keep: Stream | None) -> None:
        stream = min(self.found, key=lambda stream: (stream is keep, stream.last_index))
        self.survey.streams.remove(self.found.pop(stream))
        del self.identities[stream]

    def count(self, stream: Stream) -> None:
        found, counts = self.found[stream], stream.sequencer
        found.packets = counts.packets
        if stream.ssrc is not None:
            found.lost, found.repeated = counts.lost, counts.repeated
            found.reordered, found.recovered = counts.reordered, found.recovered or 0

    def candidates(self) -> list[Stream]:
        """The streams that hold H.264 or may, the largest first."""
        sure = [s for s, found in self.found.items() if found.codec in _WITH_H264]
        unsure = [s for s, found in self.found.items() if found.codec == TRANSPORT_STREAM]
        return sorted(sure or unsure, key=lambda stream: -stream.size)

    def number_of(self, wanted: int | None) -> int | None:
        """`--stream` may be an SSRC."""
        if any(found.number == wanted for found in self.survey.streams) or wanted is None:
            return wanted
        matches = [stream for stream in self.found if stream.ssrc == wanted]
        return self.found[max(matches, key=lambda s: s.size)].number if matches else wanted

    def refusal(self, name: str, otherwise: str) -> InputError:
        by_size = sorted(self.found, key=lambda stream: -stream.size)
        codecs = Counter(self.found[stream].codec for stream in by_size)
        if INTERLEAVED in codecs:
            return InputError(f"{name}: {INTERLEAVED} is not supported")
        if not codecs:
            return InputError(f"{name}: {otherwise}")
        kinds = [f"{c} ({n} streams)" if n > 1 else c for c, n in codecs.items()][:_KINDS_NAMED]
        advice = ""
        if ENCRYPTED in codecs:
            advice = "; it must be decrypted first"
        elif UNKNOWN in codecs:
            advice = "; if it is H.264, --sdp can say so"
        return InputError(f"{name}: no H.264; found {', '.join(kinds)}{advice}")


_WITH_H264 = (H264, f"{H264} in {TRANSPORT_STREAM}")
