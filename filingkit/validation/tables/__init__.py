"""Checks of an edition's band, detrend and development tables."""
