"""Independent arithmetic, made-up editions and a typesetter, for the tests and benchmarks."""
