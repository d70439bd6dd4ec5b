"""The Word backend. `parser` reads a file; `converter`, `pages` and `rule_text` convert the result."""
