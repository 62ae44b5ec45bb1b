"""The decay rate as estimated from cumulants (Abate, Choudhury and Whitt 1993, section 5)."""

import math

from queuebounds.errors import NotApplicableError
from queuebounds.queue.exact.wait_law import WaitLaw


def decay_rate_from_cumulants(wait: WaitLaw, order: int = 10) -> float:
    """j c_j / c_(j+1) for j = ``order``, which tends to the decay rate as j grows.

    It is an estimate with no bound on its error. It settles geometrically when E exp(η(V - U)) = 1 has a
    root, faster the higher the load, and otherwise only like 1/j. For a long tail it tends to 0.
    """
    lower, higher = wait.cumulant(order), wait.cumulant(order + 1)
    if math.isinf(higher.value):
        return 0.0
    if not higher.value > 1e3 * higher.error:
        raise NotApplicableError("The cumulants of the wait are too small to give a decay rate.")
    return order * lower.value / higher.value
