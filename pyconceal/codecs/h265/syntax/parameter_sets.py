"""The parameter sets that a stream has sent so far."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from pyconceal.codecs.h26x.bits import BitstreamError
from pyconceal.codecs.h265.syntax.nal import NalType, nal_type
from pyconceal.codecs.h265.syntax.pps import Pps, pps_ids
from pyconceal.codecs.h265.syntax.sps import Sps
from pyconceal.codecs.h265.syntax.vps import Vps


class ParameterSets:
    """The latest VPS, SPS and PPS of the base layer for each id, the newest last."""

    def __init__(self) -> None:
        self.vps: dict[int, Vps] = {}
        self.sps: dict[int, Sps] = {}
        self.pps: dict[int, Pps] = {}
        """Those that can be used: their SPS is known, and they fit it."""
        self._pps_nals: dict[int, bytes] = {}
        self.nals: tuple[bytes, ...] = ()
        """All of them, in an order that a decoder accepts, with a plain VPS for a missing one.
        The same object until one changes."""

    def add(self, nal: bytes) -> None:
        """Takes a parameter set. A broken one raises BitstreamError and changes nothing."""
        if nal in self.nals:
            return
        if nal_type(nal) == NalType.VPS:
            vps = Vps.parse(nal)
            self.vps[vps.id] = vps
        elif nal_type(nal) == NalType.SPS:
            self._add_sps(Sps.parse(nal))
        else:
            self._add_pps(nal)
        videos = {sps.vps_id: sps.plain_vps() for sps in self.sps.values()}
        videos |= {vps.id: vps.nal for vps in self.vps.values()}
        sequences = (sps.nal for sps in self.sps.values())
        self.nals = (*videos.values(), *sequences, *(pps.nal for pps in self.pps.values()))

    def find(self, pps_id: int) -> tuple[Sps, Pps] | None:
        pps = self.pps.get(pps_id)
        return None if pps is None else (self.sps[pps.sps_id], pps)

    def _add_sps(self, sps: Sps) -> None:
        if sps.vui.frame_rate is None and sps.vps_id in self.vps:
            sps = replace(sps, vui=replace(sps.vui, frame_rate=self.vps[sps.vps_id].frame_rate))
        self.sps.pop(sps.id, None)
        self.sps[sps.id] = sps
        for pps_id, nal in list(self._pps_nals.items()):
            if pps_ids(nal)[1] == sps.id:
                self.pps.pop(pps_id, None)
                with suppress(BitstreamError):
                    self._add_pps(nal)

    def _add_pps(self, nal: bytes) -> None:
        pps_id, sps_id = pps_ids(nal)
        if sps_id in self.sps:
            pps = Pps.parse(nal, self.sps[sps_id])
            self.pps.pop(pps_id, None)
            self.pps[pps_id] = pps
        elif pps_id in self.pps:
            raise BitstreamError("it would replace a PPS that can be used with one that cannot")
        self._pps_nals[pps_id] = nal
