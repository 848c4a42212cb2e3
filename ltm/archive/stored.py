"""Release 1's place of StoredRecording."""

from ltm.results.recording import StoredRecording

__all__ = ["StoredRecording"]
