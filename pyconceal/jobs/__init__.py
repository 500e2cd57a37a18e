"""Whole jobs, each joining a source, the pipeline and a sink."""
