"""Forecasts of rows that lack some covariates or some responses."""
