"""Learn from, and forecast, rows of which some values are missing: `na_action="partial"`."""
