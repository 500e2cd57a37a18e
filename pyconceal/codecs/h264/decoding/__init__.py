"""Decoding H.264 with FFmpeg so that each picture comes out at once, with its loss map."""
