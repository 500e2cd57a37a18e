"""The base class of the built-in methods, which declares every hook that the pipeline calls."""

from __future__ import annotations

from abc import ABC, abstractmethod
from enum import Enum, auto
from typing import Protocol, runtime_checkable

from pyconceal.methods.protocol import Damage, Method, Repair
from pyconceal.methods.restorer import Restorer


class Foresight(Enum):
    """When a method wants the vectors of the picture after a damaged one."""

    NONE = auto()
    BEFORE = auto()
    """Before it conceals, at the price of a delay."""
    AFTER = auto()
    """Afterwards, to conceal again for the pictures that predict from the repair."""


class BaseMethod(ABC):
    """A `Method` with a default for each thing that a method may ask of the pipeline."""

    name: str
    memory: int = 0
    """The length of `Damage.history` that it wants."""
    restores: bool = False
    """Its `restorer` has work to do."""

    @abstractmethod
    def conceal(self, damage: Damage) -> Repair | None:
        """Paints every lost macroblock of `damage.picture.planes`, in place, and nothing else."""

    def foresight(self, macroblocks: int) -> Foresight:
        """What it wants for pictures of this size."""
        return Foresight.NONE

    def hurried(self) -> BaseMethod:
        """What to conceal with while a live stream is falling behind."""
        return self

    def restorer(self, budget_bytes: int | None = None) -> Restorer:
        """A new restorer, for one stream.

        The pictures that it holds back and its own arrays stay within `budget_bytes`. By default
        that goes by the size of the picture.
        """
        return Restorer()


@runtime_checkable
class _HasMemory(Protocol):
    """A method that says how long a history it wants."""

    memory: int


class _Adapter(BaseMethod):
    """A user's method, which need only have `name` and `conceal`, and may have `memory`."""

    def __init__(self, method: Method) -> None:
        self._method, self.name = method, method.name
        self.memory = method.memory if isinstance(method, _HasMemory) else 0

    def conceal(self, damage: Damage) -> Repair | None:
        return self._method.conceal(damage)


def with_hooks(method: Method) -> BaseMethod:
    """`method` itself if it has the hooks, or else a wrapper that adds them."""
    return method if isinstance(method, BaseMethod) else _Adapter(method)
