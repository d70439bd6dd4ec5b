"""The PDF backend: reads each page as a viewer renders it, with only its visible text."""
