"""H.264 output: clean pictures as they came, and the rest through x264."""
