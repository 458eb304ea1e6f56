"""Posterior samples by Markov chain Monte Carlo."""
