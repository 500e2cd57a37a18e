"""Weeding out pictures whose headers parse, but were garbled or sent twice."""

from __future__ import annotations

from pyconceal.codecs.h265.coded import H265Picture
from pyconceal.codecs.h265.planning.numbering import Entry, Numbering
from pyconceal.codecs.timing.lookahead import LONGEST_B_RUN
from pyconceal.model.notes import Notes


class StrayFilter:
    """Holds back a picture that is out of line, until the next shows which of them to believe."""

    def __init__(self, numbering: Numbering, live: bool, notes: Notes) -> None:
        self._numbering, self._notes = numbering, notes
        self._leeway = LONGEST_B_RUN if live else 0
        """The jump in order counts that is believed at once."""
        self._held: H265Picture | None = None

    def hold(self, picture: H265Picture) -> bool:
        """Whether it keeps `picture` for now."""
        place = self._numbering.plain_place(picture)
        jumps = bool(place.missing) and place.counts.own > self._numbering.top + self._leeway
        if place.entry is Entry.CONTINUES and (place.backward or jumps):
            self._held = picture
        return self._held is not None

    def release(self, following: H265Picture | None) -> H265Picture | None:
        """The picture that was held, unless the one `following` it proves it a stray."""
        held, self._held = self._held, None
        if held is None or not self._is_stray(held, following):
            return held
        self._notes.add("Slices skipped (out of sequence)", len(held.segments))
        if following is not None:
            following.garbled = True
        return None

    def _is_stray(self, held: H265Picture, following: H265Picture | None) -> bool:
        top, odd = self._numbering.top, self._numbering.plain_place(held)
        then = None if following is None else self._numbering.plain_place(following)
        if then is None or then.entry is not Entry.CONTINUES:
            far = odd.backward or odd.counts.own > top + 2 * LONGEST_B_RUN
            return far and not held.lossy and held.pts is None
        confirmed = then.missing & (odd.missing | {odd.counts.own})
        if following and following.header.address and then.counts.own == odd.counts.own:
            return False
        nearer = abs(then.counts.own - top) <= abs(then.counts.own - odd.counts.own)
        rejoins = following is not None and following.header.address > 0 and not then.missing
        return not confirmed and nearer and (rejoins or not then.backward)
