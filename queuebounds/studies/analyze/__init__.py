"""``analyze``: what does my log say?"""

from queuebounds.studies.analyze.study import analyze

__all__ = ["analyze"]
