"""From frames to checked columns: containers, values, times, lags and wide tables."""
