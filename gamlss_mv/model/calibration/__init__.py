"""How recent forecasts have fared: the monitor that warns, and the recalibration that mends."""
