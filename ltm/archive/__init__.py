"""Keeps an import that release 1 documented. The code is in ltm.results."""
