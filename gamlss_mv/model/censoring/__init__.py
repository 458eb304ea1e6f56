"""Censored responses on their way into a model: limits, Surv(), and constant components."""
