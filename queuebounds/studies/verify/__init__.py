"""``verify``: is this claim true of every queue that fits what I know?"""

from queuebounds.studies.verify.study import verify

__all__ = ["verify"]
