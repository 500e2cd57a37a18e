"""A picture as it was received, in the terms that all codecs share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from pyconceal.model.sequence import SequenceFormat

Kind: TypeAlias = Literal["I", "P", "B"]


@dataclass(slots=True, kw_only=True, eq=False)
class CodedPicture(ABC):
    """What arrived of one frame, still compressed. Each codec extends it with its own syntax."""

    kind: Kind
    pts: int | None
    duration: int | None
    discard: bool
    """The container wants it decoded but not shown."""
    restart: bool
    """A new sender or timeline starts here, so a jump in numbers is not a loss."""
    position: int = 0
    """That of its `Step`. The schedule sets this and the next."""
    reorder_depth: int = 0
    """The most pictures that are decoded before any one near it, and shown after that one."""
    _size: int = field(default=0, init=False)

    @property
    @abstractmethod
    def sps(self) -> SequenceFormat: ...

    @property
    @abstractmethod
    def nals(self) -> tuple[bytes, ...]:
        """The whole access unit; both fields of a pair."""

    @property
    @abstractmethod
    def parameter_sets(self) -> tuple[bytes, ...]:
        """All those in force for it, in an order that a decoder accepts."""

    @property
    @abstractmethod
    def idr(self) -> bool:
        """No picture decoded from here on predicts from an earlier one."""

    @property
    @abstractmethod
    def recovery_frames(self) -> int | None:
        """Decoding that starts here is right after this many more references, if it says so."""

    @property
    @abstractmethod
    def reference(self) -> bool:
        """Later pictures may predict from it."""

    @property
    @abstractmethod
    def reference_count(self) -> int:
        """The length of its longest reference picture list."""

    @property
    @abstractmethod
    def after_loss(self) -> bool:
        """Something was lost or garbled between the picture before and the end of this one."""

    @property
    @abstractmethod
    def doubted(self) -> bool:
        """A header or the transport points to bit errors in it."""

    @property
    @abstractmethod
    def has_gaps(self) -> bool:
        """A field of it is missing, or a slice has lost its tail."""

    @property
    def size(self) -> int:
        """In bytes."""
        self._size = self._size or sum(map(len, self.nals))
        return self._size

    @property
    def visibly_damaged(self) -> bool:
        """The transport or the slice headers show that some of it, or just before it, is gone."""
        return self.after_loss

    @property
    def recovery_point(self) -> bool:
        """The stream marks it as a place to start decoding."""
        return self.recovery_frames is not None

    @property
    def anchor(self) -> bool:
        """It is an I or P reference. The pictures shown between two anchors predict from them."""
        return self.kind != "B" and self.reference

    @property
    def fields_shown(self) -> int:
        """For how many field periods it is shown: two, but for pulldown."""
        return 2

    @property
    def recovered_slices(self) -> int:
        """How many of its lost slices were replaced by redundant ones."""
        return 0

    @property
    def interlaced(self) -> bool:
        """Some of it may be coded as fields."""
        return False

    @property
    def bottom_first(self) -> bool | None:
        """Which field is shown first. None for a progressive picture."""
        return None
