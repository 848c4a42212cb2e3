"""`ltm watch`: following files while they grow, and raising alerts. watcher.py is its loop."""
