"""Extraction of the worked example."""
