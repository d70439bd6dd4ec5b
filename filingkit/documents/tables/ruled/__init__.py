"""Detection of tables whose cells are outlined by a lattice of rulings."""
