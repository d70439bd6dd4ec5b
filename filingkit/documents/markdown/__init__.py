"""The Markdown dialect in which an edition's text is stored."""
