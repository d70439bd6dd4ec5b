"""Parsing of any supported file into a `Document` of headings, paragraphs and tables in reading order."""
