"""Use cases for any document: exporting its tables, comparing two documents, and preflight checks."""
