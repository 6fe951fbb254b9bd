"""Exploratory views of a table (Mahohoho et al. 2025, 8.2; Mahohoho 2024, 5.1 to 5.4)."""
