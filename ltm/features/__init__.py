"""Montage, filter and kernels, applied to one chunk of a recording at a time."""
