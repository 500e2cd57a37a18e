"""What `--like` and `--sdp` lend to an input that lacks it."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from itertools import islice

from pyconceal.codecs.h264.syntax.nal import NalType, nal_type
from pyconceal.errors import InputError
from pyconceal.model.stream import AccessUnit, SidePacket, StreamInfo
from pyconceal.sources.address import redacted
from pyconceal.sources.base import BaseSource
from pyconceal.sources.options import SourceOptions

_MAX_SETS = 32 + 256  # one for each id
_SEARCHED = 1000  # units in which a healthy file shows its parameter sets


def lent_info(options: SourceOptions, opener: Callable[[str], BaseSource]) -> StreamInfo | None:
    sets: tuple[bytes, ...] = ()
    if options.sdp:
        from pyconceal.sources.rtp.sdp import Description

        sets = Description.read(options.sdp).parameter_sets
    if not options.like:
        return StreamInfo("", "", parameter_sets=sets) if sets else None
    if not os.path.isfile(options.like):
        raise InputError(f"{redacted(os.fspath(options.like))}: no such file, for --like")
    with opener(os.fspath(options.like)) as source:
        if source.listens:
            raise InputError(f"{os.fspath(options.like)}: this is an SDP file; give it with --sdp")
        info = source.info
        own = info.parameter_sets or first_parameter_sets(islice(source, _SEARCHED))
    if not own:
        raise InputError(f"{info.name}: it has no SPS and PPS to lend")
    return StreamInfo(
        info.name,
        info.kind,
        frame_rate=info.frame_rate,
        parameter_sets=sets + own,
        sample_aspect_ratio=info.sample_aspect_ratio,
        colour=info.colour,
        display_matrix=info.display_matrix,
    )


def first_parameter_sets(items: Iterable[AccessUnit | SidePacket]) -> tuple[bytes, ...]:
    """Those that come before the first slice that has both kinds."""
    sets: dict[bytes, int] = {}
    for nal in (nal for item in items if isinstance(item, AccessUnit) for nal in item.nals):
        kind = nal_type(nal.data)
        if kind in (NalType.SPS, NalType.PPS) and not nal.cut and len(sets) < _MAX_SETS:
            sets[nal.data] = kind
        elif kind <= NalType.IDR and len({*sets.values()}) == 2:
            break
    return tuple(sorted(sets, key=sets.__getitem__))
