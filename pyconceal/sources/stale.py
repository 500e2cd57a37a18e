"""Parameter sets from an SDP or another file may be out of date. The stream's own then win."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import av

from pyconceal.codecs import find_codec
from pyconceal.codecs.interface import Codec, Role
from pyconceal.ffmpeg.packets import packet_of
from pyconceal.model.stream import AccessUnit, Nal, SidePacket, StreamInfo, Survey
from pyconceal.sources.limits import MAX_PROBE

_OVERHEAD = 200  # bytes that holding an item costs

Item = AccessUnit | SidePacket


def with_own_sets_first(items: Iterable[Item], info: StreamInfo, survey: Survey) -> Iterator[Item]:
    """Puts the stream's first parameter sets ahead of the pictures that came before them.

    That is not done if a key picture among those decodes with `info`'s: the stream then changed.
    """
    codec, rest = find_codec(info.codec), iter(items)
    transport = codec.transport
    held, size = list[Item](), 0
    own: dict[bytes, int] = {}
    key: list[Nal] | None = []  # the slices of the first key picture, until it has been tried
    for item in rest:
        held.append(item)
        nals = item.nals if isinstance(item, AccessUnit) else ()
        size += _OVERHEAD + (item.packet.size if isinstance(item, SidePacket) else 0)
        for nal in nals:
            role, size = codec.role(nal.data), size + len(nal.data) + _OVERHEAD
            if key and not transport.continues_picture(nal.data):
                if _decodes(codec, info.parameter_sets, key):
                    size = MAX_PROBE
                    break
                key = None
            if role is Role.PARAMETER_SET and not (nal.cut or nal.suspect):
                own[nal.data] = transport.unit_type(nal.data)
            elif transport.is_slice(nal.data) and len({*own.values()}) > 1:
                if not own.keys() <= {*info.parameter_sets}:
                    survey.note("the given parameter sets are not the stream's; took its own")
                    _put_first(held, sorted(own, key=own.__getitem__))
                size = MAX_PROBE
                break
            elif role is Role.KEY_SLICE and key is not None:
                key.append(nal)
        if size >= MAX_PROBE:
            break
    yield from held
    del held
    yield from rest


def _put_first(items: list[Item], sets: list[bytes]) -> None:
    for at, item in enumerate(items):
        if isinstance(item, AccessUnit):
            if item.nals[0].data not in sets:
                items[at] = replace(item, nals=(*map(Nal, sets), *item.nals))
            return


def _decodes(codec: Codec, sets: Sequence[bytes], slices: Sequence[Nal]) -> bool:
    """A picture that is known to be damaged proves nothing against the parameter sets."""
    if slices[0].cut or any(nal.cut or nal.after_loss or nal.suspect for nal in slices[1:]):
        return True
    decoder = av.CodecContext.create(codec.name, "r")
    assert isinstance(decoder, av.VideoCodecContext)
    decoder.thread_count, decoder.options = 1, {"err_detect": "explode"}
    try:
        frames = decoder.decode(packet_of([*sets, *(nal.data for nal in slices)]))
        frames += decoder.decode(None)
    except av.FFmpegError:
        return False
    return bool(frames) and not frames[0].is_corrupt
