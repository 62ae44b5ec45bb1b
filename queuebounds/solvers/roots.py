"""Roots of one variable."""

import math
from collections.abc import Callable


def bracketed_root(function: Callable[[float], float], low: float, high: float) -> float:
    """The root of a function that is negative at ``low``. It may overflow at ``high``."""
    from scipy.optimize import brentq

    while not math.isfinite(function(high)):
        middle = (low + high) / 2
        if middle in (low, high):
            return low
        low, high = (middle, high) if function(middle) < 0 else (low, middle)
    return brentq(function, low, high, xtol=1e-300, rtol=1e-15, maxiter=500)
