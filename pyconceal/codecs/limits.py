"""The limits on planning and decoding. Each is far above what real streams need."""

MAX_MACROBLOCKS = 139_264
"""Level 6.2, the highest: 8192x4352."""
MAX_PICTURE_BYTES = 128 << 20
MAX_EARLY_BYTES = 32 << 20
"""Of slices that wait for the first parameter sets."""
MAX_PREAMBLE = 512
"""SEI and parameter set units ahead of one picture."""
MAX_GAP_PICTURES = 600
"""The longest run of lost pictures to fill. After a longer one, time jumps."""
FILL_PER_RECEIVED = 10
"""Past the first gap, pictures are filled in no faster than this for each one received."""
