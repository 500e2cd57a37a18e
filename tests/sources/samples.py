"""A small valid input for each parser, to cut, garble and fuzz."""

import gzip
from functools import cache

import videos
from sources import cameras, protection, tunnels, wire
from sources.recordings import record, unfinished


@cache
def tiny():
    return videos.encode(videos.clip(5, 32, 32), "qp=40:bframes=1:slices=2:keyint=3")


@cache
def samples():
    units = [videos.Unit(u.index, tuple(n for n in u.nals if n[0] & 31 != 6)) for u in tiny()]
    packets = wire.packetise(units, mtu=40)
    audio = [(t, packet[:30]) for t, packet in wire.g711(0.06)]
    aac = [(n / 40, wire.rtp(b"\0\x10\0\x20abcd", n, 1024 * n, kind=98, ssrc=3)) for n in range(3)]
    report = [(0.01, wire.sender_report(wire.SSRC, 1, 0))]
    text = wire.sdp(wire.video_section(units), "m=audio 5006 RTP/AVP 0")
    dialog = wire.message("RTSP/1.0 200 OK", text, CSeq=1, RTP_Info="url=/track1;rtptime=5")
    ts = record("mpegts", units, audio=None)
    return {
        "pcap": wire.pcap(wire.udp(wire.merged(packets, audio, report))),
        "pcapng": wire.pcapng(wire.udp(wire.merged(packets, aac)), ("vlan", "sll2")),
        "fragments": wire.pcap(wire.udp(packets, hosts=wire.V6, mtu=40)[:24], "raw", ">"),
        "rtsp": wire.pcap(wire.tcp(dialog + wire.interleave(packets), size=300)),
        "rtpdump": wire.rtpdump(wire.packetise(units, mtu=40, extras=True)),
        "rfc4571": wire.rfc4571(packets),
        "gzip": gzip.compress(wire.rtpdump(packets), mtime=0),
        "ts": ts,
        "annexb": b"".join(unit.data for unit in units),
        "unindexed": unfinished(record("mp4", units, audio=None)),
        "mp4": record("mp4", units, audio=None),
        "matroska": record("matroska", units, audio=None),
        "flv": record("flv", units, audio=None),
        "fragmented": record("mp4", units, options={"movflags": "empty_moov+frag_every_frame"}),
        "unindexed with audio": unfinished(record("mp4", units, bit_rate=32000)),
        "janus": wire.mjr(packets),
        "red": wire.rtpdump(protection.in_red(protection.with_own_parity(packets))),
        "parity": wire.rtpdump(wire.merged(packets, *protection.matrix(packets, "flexfec", 3, 2))),
        "srt": wire.pcap(wire.udp(protection.srt(ts, 376))),
        "tunnel": tunnels.capture("erspan 3", wire.udp(packets)),
        "wireless": tunnels.capture("802.11 aggregate", wire.udp(packets)),
        **{name: wrap(units, cameras.tone()[:700]) for name, wrap in cameras.WRAPPERS.items()},
    }
