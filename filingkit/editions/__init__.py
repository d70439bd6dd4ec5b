"""Editions in memory and on disk, with their provenance and history. docs/formats.md describes the files."""
