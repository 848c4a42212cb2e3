"""Burden, status criteria, a patient's timeline and cohort tables, from events alone."""
