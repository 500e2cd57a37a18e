"""What is known of loss in a stream, apart from the numbers on its pictures."""

from __future__ import annotations

from pyconceal.codecs.limits import FILL_PER_RECEIVED, MAX_GAP_PICTURES
from pyconceal.model.coded import CodedPicture
from pyconceal.model.notes import Notes


class LossEvidence:
    """Says whether a gap is likely to be a loss, and limits how many pictures are made up."""

    def __init__(self, tells_loss: bool, notes: Notes) -> None:
        self._tells_loss, self._notes = tells_loss, notes
        self.damage_seen = False
        """Some picture so far, or among those read ahead, was certainly damaged."""
        self._since_loss = 0
        """Pictures since the transport last reported a loss."""
        self._allowance = MAX_GAP_PICTURES

    def count(self, picture: CodedPicture) -> None:
        """Takes each received picture as it is planned."""
        self._allowance = min(self._allowance + FILL_PER_RECEIVED, MAX_GAP_PICTURES)
        self._since_loss = 0 if picture.after_loss else self._since_loss + 1

    def loss_is_likely(self, reach: int) -> bool:
        """Whether anything points to a loss within `reach` pictures of the latest."""
        return self.damage_seen or (self._tells_loss and self._since_loss <= reach)

    def may_fill(self, count: int) -> bool:
        """Whether `count` pictures may be made up. If so, they are counted as such."""
        if count > self._allowance:
            self._notes.add(f"Gaps too long to fill (over {MAX_GAP_PICTURES} pictures, or nonstop)")
            return False
        self._allowance -= count
        return True
