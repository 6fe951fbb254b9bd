"""Stage 5: reserves and technical premiums."""
