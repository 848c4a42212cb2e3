"""Threads, clusters and progress. This package knows Dask, and nothing of EEG."""
