"""Covariances, tests and term effects. `mcmc` samples the posterior."""
