"""Extraction of editions from the pages of a source document."""
