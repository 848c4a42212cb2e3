"""Seeded, streaming, simulated EEG for the demo and the tests."""
