"""Find recordings, schedule their work with Dask, resume, and record failures."""
