"""IFRS 17 measurement, one period at a time and for all groups at once.

Times are years on any common axis. Liabilities, and increases in them, are positive.
"""
