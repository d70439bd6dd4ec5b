"""Filings: their contents, status and transitions, and their submitted packages."""
