"""Output of results as HTML, PDF, Word and spreadsheet files, through `templates/`. It calculates nothing."""
