"""Life business: cut off, value, roll forward, and Solvency II."""
