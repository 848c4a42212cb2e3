"""The run of `ltm screen`. run.py lists its stages in order."""
