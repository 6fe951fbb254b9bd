"""The mathematics. Frames, arrays and frozen dataclasses in and out; no files."""
