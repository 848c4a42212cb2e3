"""The report and the review pages, made from a results folder."""
