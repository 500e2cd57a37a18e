"""H.264 in RTP: single units, STAP-A and FU-A (RFC 6184, 5.6 to 5.8), and its SDP (8.1)."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

from pyconceal.codecs.h26x import carriage
from pyconceal.codecs.h26x.annexb import START_CODE
from pyconceal.codecs.h264.syntax.nal import NalType, nal_type
from pyconceal.codecs.h264.syntax.plausibility import LEGAL_HEADERS
from pyconceal.codecs.interface.transport import (
    FORBIDDEN_BIT,
    RTP_CLOCK,
    Packetisation,
    PayloadFormat,
)

STAP_A, STAP_B, MTAP16, MTAP24, FU_A, FU_B, PACSI, SVC_EXTENSION = range(24, 32)
# Where the first unit's size is, and how many bytes lie between a size and its unit.
_AGGREGATES = {STAP_A: (1, 0), STAP_B: (3, 0), MTAP16: (3, 3), MTAP24: (3, 4)}
_INTERLEAVED_TYPES = frozenset({STAP_B, MTAP16, MTAP24, FU_B})
_LARGE_TYPES = frozenset({*range(1, 9), 12, 14, 15, 20})  # those that can need fragments
_REFERENCE_BITS = 0x60


class H264Payload(PayloadFormat):
    """The RTP payload format of H.264."""

    encodings = ("H264", "H264-SVC")
    fragment_mask, fragment_type, fragment_header_size = 31, FU_A, 2

    def __init__(self, parameters: Mapping[str, str]) -> None:
        self.interleaved = parameters.get("packetization-mode", "").startswith("2")
        units = carriage.decode_sprop(parameters.get("sprop-parameter-sets", ""))
        self.parameter_sets = tuple(u for u in units if u[0] & 0x9F in (NalType.SPS, NalType.PPS))

    def unit_types(self, payload: bytes, truncated: bool = False) -> set[int]:
        payload = payload.removeprefix(START_CODE)
        if len(payload) < 2 or payload[0] & FORBIDDEN_BIT:
            return set()
        kind = nal_type(payload)
        if kind in (FU_A, FU_B):
            inner = payload[1] & 31
            return {kind, inner} if inner in _LARGE_TYPES else set()
        if kind in _AGGREGATES:
            at, extra = _AGGREGATES[kind]
            units = list(carriage.aggregated(payload, at, before_unit=extra))
            sound = all(u and 0 < u[0] < 0x80 and (whole or truncated) for u, whole in units)
            return {kind, *(nal_type(unit) for unit, _ in units)} if units and sound else set()
        lenient = kind in (NalType.SEI, NalType.DELIMITER, PACSI)  # senders misstate nal_ref_idc
        return {kind} if lenient or payload[0] in LEGAL_HEADERS else set()

    def recognise(self, types: Sequence[set[int]], *, declared: bool) -> Packetisation:
        share = carriage.MOST_IF_DECLARED if declared else carriage.MOST
        has_slices = any(each & {NalType.SLICE, NalType.IDR} for each in types)
        if sum(map(bool, types)) < share * len(types) or not (declared or has_slices):
            return Packetisation.FOREIGN
        interleaved = sum(bool(each & _INTERLEAVED_TYPES) for each in types)
        plain = sum(bool(each) and max(each) <= STAP_A for each in types)
        if interleaved > max(plain, len(types) / 50):
            return Packetisation.INTERLEAVED
        return Packetisation.IN_ORDER

    def units(self, payload: bytes) -> Iterable[tuple[bytes, bool]] | None:
        kind = nal_type(payload)
        if kind < STAP_A:
            return ((payload, True),)
        if kind == STAP_A:
            return [each for each in carriage.aggregated(payload, 1) if _is_for_decoders(each[0])]
        return () if kind in (PACSI, SVC_EXTENSION) else None

    def unit_head(self, first_fragment: bytes) -> bytes:
        header = first_fragment[0] & _REFERENCE_BITS | first_fragment[1] & 31
        return bytes([header]) + first_fragment[2:]

    def packetise(self, nal: bytes, size: int) -> Iterator[bytes]:
        if len(nal) <= size:
            return iter((nal,))
        return carriage.fragments(bytes([nal[0] & 0xE0 | FU_A]), nal_type(nal), nal[1:], size)

    def sdp_attributes(self, payload_type: int, parameter_sets: Iterable[bytes]) -> list[str]:
        sets, parameters = list(parameter_sets), ["packetization-mode=1"]
        if sps := next((nal for nal in sets if nal_type(nal) == NalType.SPS), None):
            parameters.append(f"profile-level-id={sps[1:4].hex()}")
            parameters.append(f"sprop-parameter-sets={carriage.encode_sprop(sets)}")
        return [
            f"a=rtpmap:{payload_type} H264/{RTP_CLOCK}",
            f"a=fmtp:{payload_type} {';'.join(parameters)}",
        ]


def _is_for_decoders(unit: bytes) -> bool:
    """RFC 6190 aggregates units of its own with the others."""
    return not unit or nal_type(unit) < STAP_A
