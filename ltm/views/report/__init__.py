"""The self-contained report for the morning after."""
