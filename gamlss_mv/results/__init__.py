"""The fitted model that users hold, with its summary and tables."""
