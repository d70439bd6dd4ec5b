"""Reading risks from files: one risk from TOML or JSON, or a book from a table of risks and a table of claims."""
