"""Form parsing and rendering: field validation, input grids and the rich text editor."""
