"""Reading and writing the bits of a NAL unit's payload (H.264 7.2, 7.4.1 and 9.1).

Bits to be written are strings of "0" and "1", since few are written and they join with `+`.
"""

from __future__ import annotations

import re

from pyconceal._ext.bits import BitReader as BitReader
from pyconceal._ext.bits import BitstreamError as BitstreamError

_NEEDS_ESCAPE = re.compile(b"\0\0(?=[\0-\3])")


def escape(rbsp: bytes) -> bytes:
    """Adds the emulation prevention bytes that keep start codes out of a payload."""
    return _NEEDS_ESCAPE.sub(b"\0\0\3", rbsp)


def unescape(payload: bytes) -> bytes:
    return payload.replace(b"\0\0\3", b"\0\0")


def u(value: int, count: int) -> str:
    """The last `count` bits of `value`."""
    return f"{value % (1 << count):0{count}b}" if count else ""


def ue(value: int) -> str:
    """The unsigned Exp-Golomb code."""
    code = f"{value + 1:b}"
    return "0" * (len(code) - 1) + code


def se(value: int) -> str:
    """The signed Exp-Golomb code."""
    return ue(2 * value - 1 if value > 0 else -2 * value)


def nal_unit(header: bytes, bits: str) -> bytes:
    """A NAL unit with this payload, to which it adds the trailing bits and the escapes."""
    bits += "1" + "0" * (-(len(bits) + 1) % 8)
    return header + escape(int(bits, 2).to_bytes(len(bits) // 8))


def payload_bits(nal: bytes, header_size: int = 1) -> str:
    """The inverse of `nal_unit`."""
    payload = unescape(nal[header_size:])
    return u(int.from_bytes(payload), 8 * len(payload)).rstrip("0")[:-1]


def signed_distance(difference: int, modulus: int) -> int:
    """The value nearest to zero that equals `difference` modulo `modulus`; a tie is positive.

    This is how a counter of which only the last bits are coded is followed across its wraps.
    """
    return modulus // 2 - (modulus // 2 - difference) % modulus
