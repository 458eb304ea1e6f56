"""What the electricity vignettes import: their data, periods and pool of models."""
