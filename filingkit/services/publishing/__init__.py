"""Published documents: manual pages, reports and the circular."""
