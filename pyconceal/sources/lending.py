"""What `--like` and `--sdp` lend to an input that lacks it."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import islice

from pyconceal.codecs import find_codec
from pyconceal.codecs.interface import Codec
from pyconceal.errors import InputError
from pyconceal.model.stream import AccessUnit, SidePacket, StreamInfo
from pyconceal.sources.address import redacted
from pyconceal.sources.base import BaseSource, lent_sets
from pyconceal.sources.options import SourceOptions

_MAX_SETS = 32 + 256  # one for each id that H.264 has, which has the most
_SEARCHED = 1000  # units in which a healthy file shows its parameter sets


def lent_info(options: SourceOptions, opener: Callable[[str], BaseSource]) -> StreamInfo | None:
    """What `--like` and `--sdp` say together, or None if they say nothing."""
    stated = None
    if options.sdp:
        from pyconceal.sources.rtp.sdp import Description

        stated = Description.read(options.sdp).stream_info()
    if not options.like:
        return stated
    if not os.path.isfile(options.like):
        raise InputError(f"{redacted(os.fspath(options.like))}: no such file, for --like")
    with opener(os.fspath(options.like)) as source:
        if source.listens:
            raise InputError(f"{os.fspath(options.like)}: this is an SDP file; give it with --sdp")
        info = source.info
        codec = find_codec(info.codec)
        own = info.parameter_sets or first_parameter_sets(codec, islice(source, _SEARCHED))
    if not own:
        raise InputError(f"{info.name}: it has no SPS and PPS to lend")
    sets = (lent_sets(stated, info) if stated else ()) + own
    return replace(info, parameter_sets=sets, side_streams=(), tags={}, video_tags={}, chapters=())


def first_parameter_sets(
    codec: Codec, items: Iterable[AccessUnit | SidePacket]
) -> tuple[bytes, ...]:
    """Those that come before the first slice that has every kind."""
    transport, sets = codec.transport, dict[bytes, int]()
    kinds = transport.parameter_set_types
    for nal in (nal for item in items if isinstance(item, AccessUnit) for nal in item.nals):
        kind = transport.unit_type(nal.data)
        if kind in kinds and not nal.cut and len(sets) < _MAX_SETS:
            sets[nal.data] = kinds.index(kind)
        elif kind in transport.slice_types and len({*sets.values()}) == len(kinds):
            break
    return tuple(sorted(sets, key=sets.__getitem__))
