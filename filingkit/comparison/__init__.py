"""The differences between two documents, in their tables and in their text."""
