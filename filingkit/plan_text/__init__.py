"""An edition's text as it is printed: placeholders resolved, and tables expanded to all their rows."""
