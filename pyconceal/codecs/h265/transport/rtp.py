"""H.265 in RTP: single units, aggregation and fragments (RFC 7798, 4.4), and its SDP (7.1)."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

from pyconceal.codecs.h26x import carriage
from pyconceal.codecs.h26x.annexb import START_CODE
from pyconceal.codecs.h265.syntax.nal import (
    HEADER_SIZE,
    PARAMETER_SETS,
    SLICES,
    NalType,
    layer_id,
    nal_type,
    temporal_id,
)
from pyconceal.codecs.interface.transport import (
    FORBIDDEN_BIT,
    RTP_CLOCK,
    Packetisation,
    PayloadFormat,
)

AGGREGATION, FRAGMENT, PACI = 48, 49, 50
_TYPE_BITS = 0x7E
_KNOWN_TYPES = frozenset(NalType)
_SPROPS = {NalType.VPS: "sprop-vps", NalType.SPS: "sprop-sps", NalType.PPS: "sprop-pps"}
_DONL, _DOND = 2, 1  # bytes of a decoding order number, and of a difference between two


class H265Payload(PayloadFormat):
    """The RTP payload format of H.265. Decoding order numbers are stepped over, as in FFmpeg."""

    encodings = ("H265", "HEVC")
    fragment_mask, fragment_type, fragment_header_size = _TYPE_BITS, FRAGMENT << 1, 3

    def __init__(self, parameters: Mapping[str, str]) -> None:
        numbered = parameters.get("sprop-max-don-diff", "").strip("0") != ""
        self._donl, self._dond = (_DONL, _DOND) if numbered else (0, 0)
        # Some cameras put all three in H.264's parameter.
        names = (*_SPROPS.values(), "sprop-parameter-sets")
        units = (unit for name in names for unit in carriage.decode_sprop(parameters.get(name, "")))
        sets = (u for u in units if _is_header(u) and nal_type(u) in PARAMETER_SETS)
        self.parameter_sets = tuple(sorted(sets, key=nal_type))

    def unit_types(self, payload: bytes, truncated: bool = False) -> set[int]:
        payload = payload.removeprefix(START_CODE)
        if not _is_header(payload):
            return set()
        kind = nal_type(payload)
        if kind == FRAGMENT:
            inner = payload[2] & 63 if len(payload) > HEADER_SIZE else None
            return {kind, inner} if inner is not None and inner in _KNOWN_TYPES else set()
        if kind in (AGGREGATION, PACI):
            units = list(self.units(payload) or ())
            sound = all(_is_header(unit) and (whole or truncated) for unit, whole in units)
            return {kind, *(nal_type(unit) for unit, _ in units)} if units and sound else set()
        return {kind} if kind in _KNOWN_TYPES else set()

    def recognise(self, types: Sequence[set[int]], *, declared: bool) -> Packetisation:
        share = carriage.MOST_IF_DECLARED if declared else carriage.MOST
        has_slices = any(each & SLICES for each in types)
        fits = sum(map(bool, types)) >= share * len(types) and (declared or has_slices)
        return Packetisation.IN_ORDER if fits else Packetisation.FOREIGN

    def units(self, payload: bytes) -> Iterable[tuple[bytes, bool]] | None:
        kind = nal_type(payload)
        if kind == AGGREGATION:
            return carriage.aggregated(payload, HEADER_SIZE + self._donl, after_unit=self._dond)
        if kind == PACI:
            inner = _without_paci(payload)
            return None if nal_type(inner) in (FRAGMENT, PACI) else self.units(inner)
        if kind == FRAGMENT:  # too short to be one
            return None
        if self._donl:
            payload = payload[:HEADER_SIZE] + payload[HEADER_SIZE + self._donl :]
        return ((payload, True),)

    def unit_head(self, first_fragment: bytes) -> bytes:
        first = first_fragment[0] & 1 | (first_fragment[2] & 63) << 1
        return bytes([first, first_fragment[1]]) + first_fragment[3 + self._donl :]

    def packetise(self, nal: bytes, size: int) -> Iterator[bytes]:
        if len(nal) <= size:
            return iter((nal,))
        header = bytes([nal[0] & ~_TYPE_BITS | FRAGMENT << 1, nal[1]])
        return carriage.fragments(header, nal_type(nal), nal[HEADER_SIZE:], size)

    def sdp_attributes(self, payload_type: int, parameter_sets: Iterable[bytes]) -> list[str]:
        sets = list(parameter_sets)
        values = {
            name: carriage.encode_sprop(nal for nal in sets if nal_type(nal) == kind)
            for kind, name in _SPROPS.items()
        }
        parameters = ";".join(f"{name}={value}" for name, value in values.items() if value)
        lines = [f"a=rtpmap:{payload_type} H265/{RTP_CLOCK}"]
        return [*lines, f"a=fmtp:{payload_type} {parameters}"] if parameters else lines


def _is_header(unit: bytes) -> bool:
    """Whether it can be of the base layer or the next."""
    return temporal_id(unit) >= 0 and not unit[0] & FORBIDDEN_BIT and layer_id(unit) <= 1


def _without_paci(payload: bytes) -> bytes:
    """The payload inside one with payload content information (4.4.4)."""
    fields = int.from_bytes(payload[2:4].ljust(2, b"\0"))
    extension = fields >> 4 & 31
    return bytes([fields >> 8 & 0xFE | payload[0] & 1]) + payload[1:2] + payload[4 + extension :]
