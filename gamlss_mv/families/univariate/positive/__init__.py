"""Distributions of positive values."""
