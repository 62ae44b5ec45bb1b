"""Roots of one variable."""

import math
from collections.abc import Callable


def bracketed_root(
    function: Callable[[float], float], low: float, high: float, tolerance: float = 2e-16
) -> float:
    """The root of a function that is negative at ``low``, and not at ``high``, where it may overflow.

    Chandrupatla's (1997) method, to a relative ``tolerance``. SciPy has it, but importing
    scipy.optimize takes longer than all the rest of a quick ``bound``.
    """
    (new, at_new), (other, at_other) = (high, function(high)), (low, function(low))
    # The first step follows the chord, since many of the functions here are nearly straight.
    share = min(max(at_new / (at_new - at_other), 0.05), 0.95) if 0 < at_new - at_other < math.inf else 0.5
    while True:
        x = new + share * (other - new)
        value = function(x)
        if (value < 0) == (at_new < 0):
            old, at_old = new, at_new
        else:
            (old, at_old), (other, at_other) = (other, at_other), (new, at_new)
        new, at_new = x, value
        best, residual = (
            (new, at_new) if abs(at_new) < abs(at_other) or math.isnan(at_other) else (other, at_other)
        )
        least_step = tolerance * max(abs(new), abs(other)) + 1e-300
        if residual == 0 or abs(other - new) <= 2 * least_step:
            return best
        share = 0.5
        if math.isfinite(at_new + at_other + at_old):
            along, rise = (new - other) / (old - other), (at_new - at_other) / (at_old - at_other)
            if (
                rise * rise < along and (1 - rise) * (1 - rise) < 1 - along
            ):  # the inverse parabola is monotone
                share = at_new / (at_other - at_new) * at_old / (at_other - at_old) + (old - new) / (
                    other - new
                ) * at_new / (at_old - at_new) * at_other / (at_old - at_other)
        margin = least_step / abs(other - new)
        share = min(max(share, margin), 1 - margin)
