"""Compiled kernels, built from ext/. Private."""
