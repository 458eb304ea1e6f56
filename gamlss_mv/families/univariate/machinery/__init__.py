"""What the distributions are built from: base classes, numerical methods and standard forms."""
