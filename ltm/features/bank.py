"""Release 1's names for the spectral features."""

from ltm.features.spectral import MEASURES
from ltm.features.spectral import SpectralFeatures as Bank

__all__ = ["MEASURES", "Bank"]
