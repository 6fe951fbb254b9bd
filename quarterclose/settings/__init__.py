"""A book's settings, from quarterclose.toml."""
