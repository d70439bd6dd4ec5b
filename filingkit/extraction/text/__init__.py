"""Extraction of the rule text, with placeholders for the values that are stored elsewhere."""
