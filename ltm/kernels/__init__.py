"""Arrays in, arrays out: numba, no Dask, no files."""
