"""Samples in text files."""
