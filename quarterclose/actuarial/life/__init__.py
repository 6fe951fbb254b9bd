"""Life insurance: the monthly projection, and what is measured with it."""
