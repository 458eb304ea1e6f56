"""Standard errors, tests, term effects and posterior samples.

`information` sums the observed information over rows, and `evidence` keeps it with the model.
`covariance` inverts it, for `wald`, `anova` and `effects`. `moves` and `sampler` are the MCMC.
"""
