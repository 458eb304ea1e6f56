"""The fitted model: building it from a specification, and all that it can tell."""
