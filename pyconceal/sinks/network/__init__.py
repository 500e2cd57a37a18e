"""Sending the repaired stream on: RTSP, RTP, MPEG-TS over UDP, and RTMP."""
