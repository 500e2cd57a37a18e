"""H.265 (HEVC). Section numbers in this package are those of ITU-T H.265."""
