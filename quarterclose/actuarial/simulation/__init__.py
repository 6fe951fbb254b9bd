"""Simulated portfolios whose true run-off is known."""
