"""``bound``: given what I know, how long can the wait be?"""

from queuebounds.studies.bound.study import bound

__all__ = ["bound"]
