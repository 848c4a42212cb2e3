"""Extractors: each turns a block of signal into arrays of features."""
