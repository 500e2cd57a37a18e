"""Decoding H.265 so that each picture, and its motion, can be repaired before the next."""
