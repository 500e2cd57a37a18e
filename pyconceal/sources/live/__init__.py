"""Streams that arrive as they are sent: UDP sockets and RTSP."""
