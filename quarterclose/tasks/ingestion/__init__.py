"""Stage 1: users' files become typed tables."""
