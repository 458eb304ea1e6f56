"""Distributions and links. Arrays only."""
