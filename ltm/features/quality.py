"""Release 1's place of the flags of signal quality."""

from ltm.signals.quality import UNUSABLE, Quality

__all__ = ["UNUSABLE", "Quality"]
