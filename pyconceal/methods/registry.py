"""Every method by name. Nothing is imported until a method is asked for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from pyconceal.errors import ConcealError

if TYPE_CHECKING:
    from pyconceal.methods.protocol import Method


@dataclass(frozen=True)
class Entry:
    """One line of `pyconceal methods`."""

    summary: str
    location: str | None
    """The class, as "module:Name" under pyconceal.methods. None if the decoder does the work."""
    arguments: tuple[int, ...] = ()

    def load(self) -> Method:
        if self.location is None:
            raise ConcealError("this method is the decoder's own and cannot be run on arrays")
        module, name = self.location.split(":")
        method: Method = getattr(import_module(f"pyconceal.methods.{module}"), name)(
            *self.arguments
        )
        return method


METHODS: Mapping[str, Entry] = {
    "best": Entry("Blends many motion guesses and corrects from later pictures", "best:Best"),
    "live": Entry("Blends many motion guesses from the past alone, with no delay", "live:Live"),
    "ffmpeg": Entry("The decoder's own concealment, untouched", None),
    "tree": Entry(
        "Picks a spatial or temporal method for each block (Nemethova 2006)", "papers.tree:Tree"
    ),
    "baseline": Entry(
        "weighted-average in I pictures and copy in the others", "papers.baseline:Baseline"
    ),
    "weighted-average": Entry(
        "Interpolates from the pixels around the hole", "papers.weighted_average:WeightedAverage"
    ),
    "directional": Entry(
        "Interpolates along the edges that enter the block", "papers.directional:Directional"
    ),
    "copy": Entry("Takes the same place in the previous picture", "papers.copy:Copy"),
    "scene-cut": Entry(
        "weighted-average where a dynamic threshold finds a cut, else copy",
        "papers.scene_cut:SceneCut",
    ),
    "no-residual": Entry(
        "Uses a lost block's own vectors where they survived, else copy",
        "papers.no_residual:NoResidual",
    ),
    "mv-average": Entry(
        "Moves each macroblock by the mean of its neighbours' vectors",
        "papers.mv_average:MvAverage",
    ),
    **{
        f"mv-interpolation{suffix}": Entry(
            f"Interpolates the neighbours' vectors for each {size}x{size} block",
            "papers.mv_interpolation:MvInterpolation",
            (size,),
        )
        for size, suffix in [(8, ""), (4, "-4x4"), (2, "-2x2")]
    },
    "boundary-match": Entry(
        "Searches the previous picture for the one-pixel ring around the block",
        "papers.boundary_match:BoundaryMatch",
    ),
    **{
        f"block-match{suffix}": Entry(
            f"Finds the neighbours' motion from their pixels, for each {size}x{size} block",
            "papers.block_match:BlockMatch",
            (size,),
        )
        for size, suffix in [(8, ""), (16, "-16x16"), (4, "-4x4"), (2, "-2x2")]
    },
    "abmc": Entry(
        "The better of obma and dtbma on each side, weighted (Marvasti-Zadeh 2014)",
        "papers.abmc:Abmc",
    ),
    "bma": Entry("Picks the candidate whose edge best meets its surroundings", "papers.bma:Bma"),
    "obma": Entry("Picks the candidate with the most similar surroundings", "papers.obma:Obma"),
    "dbm": Entry("bma along the edge directions inside the candidate", "papers.dbm:Dbm"),
    "dtbma": Entry("bma along the edge directions that leave the candidate", "papers.dtbma:Dtbma"),
    "dtec": Entry(
        "Copies, follows the neighbours or searches as obma, by the motion", "papers.dtec:Dtec"
    ),
    "optical-flow": Entry(
        "Averages the Horn-Schunck flow beside the hole (Suh 2002)",
        "papers.optical_flow:OpticalFlow",
    ),
    "dmve": Entry(
        "Searches 25 pixels each way for a two-pixel ring around the block", "papers.dmve:Dmve"
    ),
}


def find_method(name: str) -> Method:
    """The method called `name`, ready to use."""
    if name not in METHODS:
        raise ConcealError(f"there is no method {name!r}; choose from {', '.join(METHODS)}")
    return METHODS[name].load()
