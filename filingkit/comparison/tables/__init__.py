"""Matching of tables, columns and rows between two documents, and the differences between their cells."""
