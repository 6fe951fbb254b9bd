"""Stage 4: pricing models."""
