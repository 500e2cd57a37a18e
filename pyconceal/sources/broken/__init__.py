"""Recordings whose container cannot be trusted."""
