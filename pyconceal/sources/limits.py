"""Bounds on what an input can make us hold or wait for. docs/inputs.md lists them."""

MIB = 1 << 20

MAX_UNIT = 64 * MIB  # a NAL unit or a picture; raw 4K at 4:4:4 and 10 bits is 32 MiB
MAX_NALS = 1 << 14  # in one batch; longer runs are passed on in several
MAX_PROBE = 32 * MIB  # searched for the first sign of video
MAX_NOTES = 32
MAX_LATENCY = 60  # seconds
MAX_GZIP_RATIO = 200  # video does not compress; past this a file is a bomb
GZIP_ALLOWANCE = 64 * MIB  # expanded before the ratio counts
