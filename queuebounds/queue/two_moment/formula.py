"""Chen and Whitt's formula (8), a conjectured upper bound on the mean wait."""

import math
from fractions import Fraction

from queuebounds.solvers.series import above_tangent


def delta(load: Fraction) -> float:
    """The root in (0, 1) of δ = exp(-(1 - δ)/ρ), which is the chance of waiting in D/M/1."""
    return math.exp(-_exponent(load))


def chen_whitt_formula(load: Fraction, ca2: Fraction, cs2: Fraction) -> float:
    """ρ ca²/(1 - δ) + ρ² cs²/(2(1 - ρ)), for a mean gap of 1 (Chen and Whitt 2018, equation 8)."""
    if ca2 == 0 == cs2:
        return 0.0
    return float(ca2) / _exponent(load) + float(load * load * cs2 / (2 * (1 - load)))


def _exponent(load: Fraction) -> float:
    """x = (1 - δ)/ρ, the positive root of the convex exp(-x) - 1 + ρx, by Newton's steps from the right."""
    rho, slack = float(load), float(1 - load)
    x, step = min(1, 2 * slack) / rho, math.inf
    while step > 1e-12 * x:
        if rho > 0.5:
            step = (above_tangent(-x) - slack * x) / (-math.expm1(-x) - slack)
        else:
            step = (math.expm1(-x) + rho * x) / (rho - math.exp(-x))
        x -= step
    return x
