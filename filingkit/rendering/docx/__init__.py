"""Word output. It is converted from the same HTML as the PDFs, so that the two have the same content."""
