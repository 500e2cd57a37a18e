"""H.264 (ITU-T H.264, or MPEG-4 AVC)."""
