"""Stored editions: their status, verification against their sources, corrections, sign-off and scheduling."""
