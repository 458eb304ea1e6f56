"""What `Forecast.with_dependence` makes: the margins of one forecast, the copula of another."""
