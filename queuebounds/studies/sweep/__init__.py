"""The same question over many scenarios."""

from queuebounds.studies.sweep.study import sweep

__all__ = ["sweep"]
