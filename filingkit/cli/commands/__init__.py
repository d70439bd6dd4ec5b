"""The commands. Each imports its services when it runs, so that `--help` starts quickly."""
