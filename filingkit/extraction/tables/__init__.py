"""Extraction of the band, detrend and development tables."""
