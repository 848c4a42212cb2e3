"""Samples in MATLAB files."""
