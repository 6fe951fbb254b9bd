"""What the commands do. `quarterclose` re-exports the public names."""
