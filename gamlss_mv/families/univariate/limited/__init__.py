"""Censoring and truncation, as wrappers of any family."""
