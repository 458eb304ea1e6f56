"""A Gaussian copula's correlations, which are estimated after the margins."""
