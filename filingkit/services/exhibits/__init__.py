"""Stored exhibits: their calculation, their output files, and transfers between them."""
