"""Stage 3: what was known at the valuation date, and its triangles."""
