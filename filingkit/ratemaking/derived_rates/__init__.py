"""Rates that rules derive from a table of base rates."""
