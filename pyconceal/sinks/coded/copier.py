"""Turning a received picture into a sample, without decoding it."""

from __future__ import annotations

from pyconceal.codecs.interface import Codec
from pyconceal.model.picture import Picture, VideoFormat
from pyconceal.sinks.container.sample import Sample


class Copier:
    """Passes a picture's units on, less those that no decoder wants, with its tags in the SPS."""

    def __init__(self, codec: Codec, with_rate: bool) -> None:
        """`with_rate` is for an output that has no place for the frame rate but the SPS."""
        self.codec, self._with_rate = codec, with_rate
        self._latest: tuple[tuple[bytes, ...], VideoFormat] | None = None
        self._tagged: dict[bytes, bytes] = {}
        self._sets: tuple[bytes, ...] = ()

    def parameter_sets(self, picture: Picture) -> tuple[bytes, ...]:
        """The sets to write for those that are in force for the picture."""
        given = picture._coding.parameter_sets if picture._coding else ()
        if (given, picture.format) != self._latest:
            known = self._tagged if self._latest and self._latest[1] == picture.format else {}
            self._latest = given, picture.format
            self._tagged = {nal: known.get(nal) or self._tag(nal, picture) for nal in given}
            self._sets = tuple(self._tagged.values())
        return self._sets

    def sample(self, picture: Picture, nals: tuple[bytes, ...], key: bool, depth: int) -> Sample:
        """`nals` are the picture's units, which a splice may have edited."""
        sets, kept = self.parameter_sets(picture), []
        is_copied = self.codec.output.is_copied
        for nal in nals:
            if is_copied(nal):
                kept.append(nal)
            elif nal in self._tagged:
                kept.append(self._tagged[nal])
        duration = picture.duration * picture.time_base
        return Sample(tuple(kept), sets, picture.time, duration, key, depth)

    def _tag(self, nal: bytes, picture: Picture) -> bytes:
        return self.codec.output.tagged(nal, picture.format, self._with_rate)
