"""Elliptical families: a tail composed with a structure of the scale matrix."""
