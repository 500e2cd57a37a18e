"""Compressed output: clean pictures as they came, and the rest through an encoder."""
