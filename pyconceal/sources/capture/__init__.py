"""Packet captures, from the file format down to UDP datagrams and TCP streams."""
