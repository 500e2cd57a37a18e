"""MPEG-TS over UDP."""

from __future__ import annotations

import av

from pyconceal.codecs.h26x.annexb import join_annex_b
from pyconceal.sinks.network.lanes import DatagramSender, Lane, LaneCarrier

PACKET = 188
DATAGRAM = 7 * PACKET
FIRST_PID, TABLE_PID = 0x100, 0x1000
"""FFmpeg's usual numbers for the first stream and for the programme's map."""
BUFFERED_MICROSECONDS = "100000"
"""How long before it is decoded a picture is due, which decoders in hardware need."""


class UdpCarrier(LaneCarrier):
    """Merges the lanes' transport streams, under one map that names them all."""

    kind = "mpegts"

    def __init__(self, sender: DatagramSender) -> None:
        super().__init__()
        self._sender = sender
        self._map = b""

    def lane_options(self) -> dict[str, str]:
        return {
            "mpegts_start_pid": str(FIRST_PID + len(self.lanes)),
            "max_delay": BUFFERED_MICROSECONDS,
            "flush_packets": "1",
            "avoid_negative_ts": "disabled",  # which would shift each lane by itself
            "output_ts_offset": "1",
            # With these, neither we nor a receiver wait for the next packet.
            "pes_payload_size": "0",
            "omit_video_pes_length": "0",
        }

    def start(self, parameter_sets: tuple[bytes, ...]) -> None:
        super().start(parameter_sets)
        whole = Lane(self.kind, {})
        streams = [
            whole.container.add_stream_from_template(lane.container.streams[0], opaque=True)
            for lane in self.lanes
        ]
        for stream, lane in zip(streams, self.lanes, strict=True):
            stream.metadata.update(lane.container.streams[0].metadata)
        packet = av.Packet(join_annex_b(parameter_sets))  # tables are written only with a packet
        packet.stream, packet.pts, packet.dts = streams[0], 0, 0
        whole.container.mux(packet)
        whole.container.close()
        self._map = next(each for each in _packets(whole) if _pid(each) == TABLE_PID)

    def flush(self) -> None:
        kept = []
        for number, lane in enumerate(self.lanes):
            for packet in _packets(lane):
                pid = _pid(packet)
                if number == 0 and pid == TABLE_PID:
                    kept.append(packet[:4] + self._map[4:])  # with the lane's continuity counter
                elif number == 0 or pid == FIRST_PID + number:
                    kept.append(packet)
        data = b"".join(kept)
        self._sender.send(data[at : at + DATAGRAM] for at in range(0, len(data), DATAGRAM))

    def close(self) -> None:
        super().close()
        self._sender.close()


def _packets(lane: Lane) -> list[bytes]:
    data = b"".join(lane.take())
    return [data[at : at + PACKET] for at in range(0, len(data), PACKET)]


def _pid(packet: bytes) -> int:
    return (packet[1] & 31) << 8 | packet[2]
