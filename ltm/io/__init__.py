"""Files in and out: recordings, electrode names and label files."""
