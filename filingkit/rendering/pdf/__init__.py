"""HTML to PDF, with WeasyPrint or an installed browser."""
