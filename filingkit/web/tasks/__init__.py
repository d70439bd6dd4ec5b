"""Long-running tasks. Each runs in a child process and returns a `JobOutcome`."""
