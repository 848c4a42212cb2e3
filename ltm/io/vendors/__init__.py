"""Vendors' formats, read through other libraries."""
