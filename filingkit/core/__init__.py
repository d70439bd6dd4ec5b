"""Errors, findings, file system access, numbers, dates, formatting and sequence alignment."""
