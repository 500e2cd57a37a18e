"""The forms of capture file, told apart without loading the code that reads them."""

from __future__ import annotations

import struct

PCAP, PCAPNG, RTPDUMP, RFC_4571, MJR = "pcap", "pcapng", "rtpdump", "RFC 4571", "Janus recording"
# For each magic number: seconds in a tick, and the size of a record's header.
PCAP_VARIANTS = {0xA1B2C3D4: (1e-6, 16), 0xA1B23C4D: (1e-9, 16), 0xA1B2CD34: (1e-6, 24)}
PCAP_MAGICS = {
    struct.pack(order + "I", magic): (order, magic) for magic in PCAP_VARIANTS for order in "<>"
}
PCAPNG_MAGIC = b"\x0a\x0d\x0d\x0a"
_RTP_HEADER = 12
_PROOF = 8  # packets looked at to recognise RFC 4571, which has no magic number


def capture_form(head: bytes) -> str | None:
    if head[:4] in PCAP_MAGICS:
        return PCAP
    if head.startswith(PCAPNG_MAGIC):
        return PCAPNG
    if head.startswith(b"#!rtpplay1.0"):
        return RTPDUMP
    if head.startswith((b"MJR0000", b"MEETECHO")):
        return MJR
    return RFC_4571 if _is_rfc4571(head) else None


def _is_rfc4571(head: bytes) -> bool:
    at, ssrcs = 0, list[bytes]()
    while len(ssrcs) < _PROOF and at + 2 + _RTP_HEADER <= len(head):
        size, packet = int.from_bytes(head[at : at + 2]), head[at + 2 : at + 2 + _RTP_HEADER]
        if (size < 8 or packet[0] >> 6 != 2) and (size or not at):
            return False
        if size and not 192 <= packet[1] < 224:  # not RTCP
            ssrcs.append(packet[8:])
        at += 2 + size
    return len(set(ssrcs)) < len(ssrcs)
