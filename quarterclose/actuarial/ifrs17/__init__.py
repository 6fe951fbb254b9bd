"""IFRS 17 under the premium allocation approach. Liabilities are positive."""
