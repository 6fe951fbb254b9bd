"""Stage 2: rules are measured in Polars and judged by Great Expectations."""
