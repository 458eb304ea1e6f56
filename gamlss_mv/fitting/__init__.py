"""The RS loop and the walk over bands and ranks. Arrays only."""
