"""Stage 7: the close pack."""
