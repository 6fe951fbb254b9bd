"""A book on disk: its folders, step store and run catalogue."""
