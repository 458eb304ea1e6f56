"""The formula language: syntax, templates, terms and expressions."""
