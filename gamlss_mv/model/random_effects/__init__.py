"""What random effects add to a model: new levels, their variances, and forecasts that mix."""
