"""Checks of any documents that are about to be filed."""
