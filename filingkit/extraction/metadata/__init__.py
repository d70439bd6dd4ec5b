"""Extraction of the effective date, the parameters and the draft status."""
