"""What `--like` and `--sdp` lend to an input that lacks it."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import islice

from pyconceal.codecs import find_codec
from pyconceal.codecs.interface import Codec
from pyconceal.errors import InputError
from pyconceal.model.stream import AccessUnit, SidePacket, SideStream, StreamInfo
from pyconceal.sources.address import redacted
from pyconceal.sources.base import BaseSource, lent_sets
from pyconceal.sources.demuxers import described
from pyconceal.sources.options import SourceOptions

_MAX_SETS = 32 + 256  # one for each id that H.264 has, which has the most
_SEARCHED = 300  # items in which a healthy file shows its parameter sets and its audio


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
        head = list(islice(source, _SEARCHED))
        own = info.parameter_sets or first_parameter_sets(codec, head)
        sides = tuple(_with_start(side, info, head) for side in info.side_streams)
    if not own:
        raise InputError(f"{info.name}: it has no SPS and PPS to lend")
    sets = (lent_sets(stated, info) if stated else ()) + own
    return replace(
        info,
        video_template=None,
        parameter_sets=sets,
        side_streams=sides,
        tags={},
        video_tags={},
        chapters=(),
    )


def _with_start(
    side: SideStream, info: StreamInfo, head: list[AccessUnit | SidePacket]
) -> SideStream:
    """The stream without its container, and with its lead or lag against the first picture."""
    pictures = [i.pts for i in head if isinstance(i, AccessUnit) and i.pts is not None]
    packets = (i.packet for i in head if isinstance(i, SidePacket) and i.stream is side)
    first = next((packet.pts for packet in packets), None)
    if first is None or not pictures:
        return described(side)
    return replace(described(side), start=first * side.time_base - min(pictures) * info.time_base)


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
