"""Checks of an edition's rule text."""
