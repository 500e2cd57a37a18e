"""Turning a received picture into a sample, without decoding it."""

from __future__ import annotations

from itertools import dropwhile

from pyconceal.codecs.interface import SLICE_ROLES, Codec, Role
from pyconceal.model.picture import Picture, VideoFormat
from pyconceal.sinks.coded.clock import VideoClock
from pyconceal.sinks.container.programme import Sample


class Copier:
    """Passes a picture's units on, less those that no decoder wants, with its tags in the SPS."""

    def __init__(self, codec: Codec, clock: VideoClock, with_rate: bool) -> None:
        """`with_rate` is for an output that has no place for the frame rate but the SPS."""
        self.codec, self._clock, self._with_rate = codec, clock, with_rate
        self._latest: tuple[tuple[bytes, ...], VideoFormat] | None = None
        self._tagged: dict[bytes, bytes] = {}
        self._sets: tuple[bytes, ...] = ()

    def parameter_sets(self, picture: Picture) -> tuple[bytes, ...]:
        """The sets to write for those that are in force for the picture."""
        given = picture._coding.parameter_sets if picture._coding else ()
        if (given, picture.format) != self._latest:
            self._latest = given, picture.format
            self._sets = self.codec.output.tagged(given, picture.format, self._with_rate)
            self._tagged = dict(zip(given, self._sets, strict=True))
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
            elif self.codec.role(nal) is Role.PARAMETER_SET and self._redefines_sets(nals):
                kept.append(nal)
        return Sample(tuple(kept), sets, picture.format, *self._clock.times(picture), key, depth)

    def _redefines_sets(self, nals: tuple[bytes, ...]) -> bool:
        """Sets stand between its slices, so one that is no longer in force may still be needed."""
        roles = dropwhile(lambda role: role not in SLICE_ROLES, map(self.codec.role, nals))
        return Role.PARAMETER_SET in roles
