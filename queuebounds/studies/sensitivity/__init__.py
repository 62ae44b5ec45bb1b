"""``sensitivity``: how much does the wait depend on the shape of the laws I assumed?"""

from queuebounds.studies.sensitivity.study import sensitivity

__all__ = ["sensitivity"]
