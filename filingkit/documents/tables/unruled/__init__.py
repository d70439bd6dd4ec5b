"""Detection of tables from text alignment, where rulings do not outline the cells."""
