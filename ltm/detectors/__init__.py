"""Features to scores, scores to events."""
