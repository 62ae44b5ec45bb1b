"""Shanthikumar's approximations of the variance of the wait."""

import math

from queuebounds.errors import NotApplicableError
from queuebounds.queue.approximations.textbook import both_scvs
from queuebounds.queue.model import Queue
from queuebounds.results import Result, Status


def shanthikumar(queue: Queue) -> list[Result]:
    """(35) for ca² <= cs² <= 1, and (39) for cs² < ca² <= 1 (Shanthikumar 1983). They jump at ca² = cs².

    The first blends the variances of GI/M/1 and M/D/1, and the second those of M/G/1 and D/M/1.
    """
    if queue.servers > 1:
        raise NotApplicableError("This formula is for one server.")
    ca2, cs2 = both_scvs(queue)
    if max(ca2, cs2) > 1:
        raise NotApplicableError("This formula needs both scvs to be at most 1.")
    load, spare = queue.load, float(1 - queue.exact_load)

    def exponential_service(ca2: float) -> float:
        mean = load / (2 * spare) * (2 * ca2 + (1 - ca2) * math.exp(-2 * spare / (3 * load)))
        return mean * (mean + 2)

    def poisson_arrivals(cs2: float) -> float:
        return load * (1 + cs2) * (4 - load + (8 - 5 * load) * cs2) / (12 * spare**2)

    if ca2 == cs2 == 0:
        variance = 0.0
    elif ca2 <= cs2:
        variance = exponential_service(ca2) * cs2**2 + poisson_arrivals(0) * ca2**1.5 * (1 - cs2**2)
    else:
        variance = poisson_arrivals(cs2) * ca2**2 + exponential_service(0) * cs2**1.5 * (1 - ca2**2)
    return [
        Result("wait_variance", Status.APPROXIMATE, "shanthikumar", value=variance * queue.service.mean**2)
    ]
