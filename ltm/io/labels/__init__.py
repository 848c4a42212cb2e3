"""Reference labels of seizures."""
