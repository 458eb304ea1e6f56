"""A model's specification, first fit, updates, predictions and storage."""
