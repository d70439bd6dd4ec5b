"""Plan definitions: their schema, registry, consistency checks and header matching."""
