"""What is asked of libavcodec for any codec: packets, side data and its own buffers."""
