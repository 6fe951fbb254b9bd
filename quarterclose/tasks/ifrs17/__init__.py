"""Stage 6: measurement, roll-forward and journal."""
