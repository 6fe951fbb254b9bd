"""Scenarios: a close valued again under a change at its valuation date."""
