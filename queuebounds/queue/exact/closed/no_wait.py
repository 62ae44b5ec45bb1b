"""The queue in which a server is always free."""

from queuebounds.queue.exact.wait_law import Estimate, WaitLaw


class NoWait(WaitLaw):
    """W = 0."""

    method = "closed-form"

    def cumulant(self, order: int) -> Estimate:
        return Estimate(0.0, 0.0)

    def delay_probability(self) -> Estimate:
        return Estimate(0.0, 0.0)

    def tail(self, t: float) -> Estimate:
        return Estimate(0.0, 0.0)

    def transform(self, s: float) -> Estimate:
        return Estimate(1.0, 0.0)
