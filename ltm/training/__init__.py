"""Examples, fitting and evaluation."""
