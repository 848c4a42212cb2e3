"""What ltm keeps on disk, and the versions of those formats."""
