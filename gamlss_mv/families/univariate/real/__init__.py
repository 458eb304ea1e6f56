"""Distributions on the whole real line."""
