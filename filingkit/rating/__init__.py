"""The rating engine, which computes a worksheet from an edition and a risk. No other package has the formula."""
