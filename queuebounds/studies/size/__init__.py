"""``size``: how many servers, or how much traffic, for my target?"""

from queuebounds.studies.size.study import size

__all__ = ["size"]
