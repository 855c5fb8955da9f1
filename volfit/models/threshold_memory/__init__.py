"""The threshold-memory ARCH of Queirós, Curado and Nobre."""

from volfit.models.threshold_memory.model import ThresholdMemoryARCH, ThresholdMemoryResults

__all__ = ["ThresholdMemoryARCH", "ThresholdMemoryResults"]
