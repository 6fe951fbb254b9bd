"""The notes to the statements, as rows of one tidy table."""
