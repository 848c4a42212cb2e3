"""The parts of compare_detectors.py."""
