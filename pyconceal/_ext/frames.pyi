from typing import Any

def pcap_records(
    data: bytes, at: int, big: bool, header: int, tick: float, link_type: int, longest: int
) -> tuple[list[tuple[float, int, bytes]], int]: ...
def pcapng_records(
    data: bytes, at: int, big: bool, interfaces: list[Any]
) -> tuple[list[tuple[float, int, bytes]], int]: ...
def take_plain_udp(
    records: list[tuple[float, int, bytes]],
    at: int,
    links: dict[int, tuple[int, int]],
    out: list[tuple[float, bytes, bytes, bool]],
) -> int: ...
