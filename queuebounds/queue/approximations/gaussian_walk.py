"""The maximum M of a random walk whose steps are normal, with mean -b and variance 1.

Equation numbers are those of Boon, Janssen and van Leeuwaarden.
"""

import math
import sys

import numpy as np

from queuebounds.errors import AccuracyError, NotApplicableError
from queuebounds.solvers.arrays import Complexes, Floats

_STEP = 0.04
_MOST_TERMS = 100_000
_SERIES_TOLERANCE = 1e-8


def _contour(b: float) -> tuple[Complexes, Floats]:
    """Points z = b + iy, and weights that hold -log(1 - exp(-(b² + y²)/2))/π.

    The trapezoid rule converges geometrically in u, where y = min(b, 1) sinh u.
    """
    width = min(b, 1.0)
    u = np.arange(0, math.asinh(10 / width), _STEP)
    y = width * np.sinh(u)
    exponent = -(b * b + y * y) / 2
    logarithm = np.log(-np.expm1(exponent))
    far = exponent < -1
    logarithm[far] = np.log1p(-np.exp(exponent[far]))
    weights = -logarithm * width * np.cosh(u) * _STEP / math.pi
    weights[0] /= 2
    return b + 1j * y, weights


def cumulant_by_integral(b: float, order: int) -> float:
    """Pollaczek's integral through the saddle point (87), for any b > 0."""
    z, weights = _contour(b)
    return math.factorial(order) * float(weights @ ((1 / z) ** (order + 1)).real)


def transform(b: float, s: float) -> float:
    """E exp(-sM), for s >= 0."""
    z, weights = _contour(b)
    return math.exp(-weights @ (s / (s + z) / z).real)


def chance_above_zero(b: float) -> float:
    z, weights = _contour(b)
    return -math.expm1(-weights @ (1 / z).real)


def cumulant_by_series(b: float, order: int) -> float:
    """The series in values of Riemann's zeta function (88), for 0 < b < 2√π."""
    from scipy.special import zeta

    if b >= 2 * math.sqrt(math.pi):
        raise NotApplicableError(f"The zeta series needs a drift below 3.54, and this walk's is {b:.3g}.")
    polynomial = [
        math.comb(order, j)
        * (-b) ** j
        * math.gamma((order - j + 1) / 2)
        * float(zeta(1 - (order + j) / 2))
        * 2 ** ((order - j - 1) / 2)
        for j in range(order + 1)
    ]
    series, error = _series_terms(b, order)
    root = math.sqrt(2 * math.pi)
    value = math.factorial(order - 1) * (0.5 / b) ** order + math.fsum([*polynomial, *series]) / root
    error += 8 * sys.float_info.epsilon * sum(map(abs, polynomial))
    if not error / root <= _SERIES_TOLERANCE * value:
        raise AccuracyError(f"The zeta series loses its digits at a drift of {b:.3g} and order {order}.")
    return value


def _series_terms(b: float, order: int) -> tuple[Floats, float]:
    """The terms of the infinite sum in (88), and a bound on its error.

    Their factors overflow, so they are formed in logarithms, with the reflection
    ζ(1 - s) = 2 (2π)^-s cos(πs/2) Γ(s) ζ(s).
    """
    from scipy.special import gammaln, zeta

    shrinkage = b * b / (4 * math.pi)  # the limit of the ratio of two terms
    r = np.arange(min(order + math.ceil(-50 / math.log(shrinkage)), _MOST_TERMS))
    s = r + order + 0.5
    logarithms = np.array(
        [
            gammaln(s) - gammaln(r + 1),
            gammaln(2 * r + 1) - gammaln(2 * r + order + 2) + math.lgamma(order + 1),
            (2 * r + order + 1) * math.log(b) - s * math.log(2 * math.pi) - r * math.log(2),
        ]
    )
    signs = (-1.0) ** (r + order + 1 + (r + order + 1) // 2)
    terms = signs * math.sqrt(2) * zeta(s) * np.exp(logarithms.sum(axis=0))
    rounding = sys.float_info.epsilon * np.abs(terms) @ (4 + 2 * gammaln(2 * r + order + 2))
    return terms, float(rounding + 2 * abs(terms[-1]))
