"""Reserving methods. Arrays are (..., origin, lag), with NaN for an unknown cell."""
