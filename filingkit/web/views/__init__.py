"""One Flask blueprint for each screen, with its pages and its form handlers."""
