"""Read a lapse study's files, and write its results as settings."""
