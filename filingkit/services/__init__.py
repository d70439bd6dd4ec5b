"""Use cases, from input files to output files. Each one combines the lower packages, and prints nothing."""
