"""Bounds on what an input can make us hold or wait for. docs/inputs.md lists them."""

MIB = 1 << 20

MAX_UNIT = 64 * MIB  # a NAL unit or a picture; raw 4K at 4:4:4 and 10 bits is 32 MiB
MAX_RECORDER_FRAME = 16 * MIB  # a record in a camera's own file format
MAX_NALS = 1 << 14  # in one batch; longer runs are passed on in several
MAX_PROBE = 32 * MIB  # searched for the first sign of video
MAX_UNDECIDED = 256  # pushed units that have not shown their codec
MAX_LATENCY = 60  # seconds
MAX_GZIP_RATIO = 200  # video does not compress; past this a file is a bomb
GZIP_ALLOWANCE = 64 * MIB  # expanded before the ratio counts

MAX_STREAMS = 1024  # told apart in a capture or on a socket
REORDER_WINDOW = 4096  # packets held while an earlier one is awaited
REORDER_BYTES = 16 * MIB  # the same, for very large packets
CAPTURE_LATENCY = 3.0  # seconds of capture time for which a missing packet is awaited
MAX_PARITY_SPAN = 1500  # packets in an FEC matrix, the most that SMPTE 2022-5 allows
MAX_PARITIES = 1024  # FEC packets kept because they lack more than one packet
MAX_LIVE_FEC_WAIT = 3.0  # seconds to which the default latency grows if the parity comes later
MAX_OUTAGE = 3600  # seconds: a longer jump forward is a new timeline, not lost time
MAX_RECORD = MIB  # a captured packet; offloading makes them up to 256 KiB
MAX_FRAGMENTED = 256  # IP datagrams in reassembly
MAX_CONNECTIONS = 1024  # TCP directions followed
MAX_TCP_BACKLOG = 4 * MIB  # behind a missing segment, in one direction
MAX_TCP_TOTAL = 64 * MIB  # the same, in all
MAX_MESSAGE = MIB // 16  # an RTSP or SIP message, or an SDP file
MAX_DESCRIBED = 1024  # SDP media sections remembered
MAX_LIVE_BACKLOG = 64 * MIB  # received and not yet taken by the decoder
