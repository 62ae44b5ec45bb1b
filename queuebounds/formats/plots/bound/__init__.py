"""The picture of ``bound`` and ``sensitivity``."""

from queuebounds.formats.plots.bound.layout import picture

__all__ = ["picture"]
