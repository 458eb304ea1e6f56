"""Quadratic statistics, penalties and the solvers that work on them. Arrays only."""
