"""Write NAL units, bit by bit."""

from __future__ import annotations

import re

EMULATION = re.compile(b"\0\0(?=[\0-\3])")


def u(value: int, count: int) -> str:
    return f"{value % (1 << count):0{count}b}" if count else ""


def ue(value: int) -> str:
    code = f"{value + 1:b}"
    return "0" * (len(code) - 1) + code


def se(value: int) -> str:
    return ue(2 * value - 1 if value > 0 else -2 * value)


def nal_unit(header: int, bits: str) -> bytes:
    """Adds the trailing bits and emulation prevention (7.4.1)."""
    bits += "1" + "0" * (-(len(bits) + 1) % 8)
    payload = int(bits, 2).to_bytes(len(bits) // 8, "big")
    return bytes([header]) + EMULATION.sub(b"\0\0\3", payload)


def payload_bits(nal: bytes) -> str:
    """The inverse of `nal_unit`."""
    payload = nal[1:].replace(b"\0\0\3", b"\0\0")
    return "".join(f"{byte:08b}" for byte in payload).rstrip("0")[:-1]
