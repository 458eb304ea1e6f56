"""What wraps the fitting loop where it would not do on its own."""
