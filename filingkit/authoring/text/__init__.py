"""Application of edits to an edition's rule text, keeping its placeholders bound to their values."""
