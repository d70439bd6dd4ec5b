"""Finding a workspace's source files, and storing the editions that are extracted from them."""
