"""Parsing numbers from documents, from user input and from damaged text."""
