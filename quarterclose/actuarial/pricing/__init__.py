"""Frequency and severity models, and the technical premium."""
