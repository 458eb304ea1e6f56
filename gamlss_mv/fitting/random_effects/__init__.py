"""What random effects add to the fitting loop."""
