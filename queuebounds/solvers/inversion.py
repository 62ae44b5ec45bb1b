"""Laplace transforms inverted by a Fourier series with Euler summation (Abate and Whitt 1992, 1995)."""

import math
from typing import NamedTuple

import numpy as np

from queuebounds.solvers.arrays import Complexes, Floats

#: The series gives f(t) + exp(-A) f(5t) + ..., and magnifies the transform's errors by exp(A/4).
_A = 26.0
#: The error that this makes, as a share of the largest |f| beyond t.
ALIASING = 1 / math.expm1(_A)
_BINOMIAL = np.array([math.comb(15, k) for k in range(16)]) / 2**15


class Inverse(NamedTuple):
    value: float
    #: From stopping the series. It falls fast with the number of terms only where f is smooth.
    truncation: float
    #: From the errors of the transform.
    noise: float


def euler_abscissa(t: float) -> float:
    """The real part of the points at which the transform is needed."""
    return _A / (4 * t)


def euler_points(t: float, terms: int) -> Complexes:
    """Two points for each of ``terms`` terms, and for each further one that the summation averages over."""
    return euler_abscissa(t) + 1j * math.pi / (2 * t) * np.arange(2 * (terms + _BINOMIAL.size) + 1)


def euler_inverse(t: float, values: Complexes, errors: Floats) -> Inverse:
    """f(t) from its transform at ``euler_points``, which has the absolute ``errors``."""
    weights = np.array([1, 1j, -1, -1j])[np.arange(values.size) % 4] * math.exp(_A / 4) / (2 * t)
    weights[0] /= 2
    partial = np.cumsum((weights * values).real)[2::2]
    sums = np.convolve(partial, _BINOMIAL, mode="valid")
    noise = float(np.abs(weights) @ (errors + 1e-15 * np.abs(values)))
    # A kink near t makes the sums creep or swing, so whole stretches are compared, and not neighbours.
    half = sums.size // 2
    recent, earlier = float(np.ptp(sums[half:])), float(np.ptp(sums[half // 2 : half + 1]))
    ratio = min(recent / earlier, 0.99) if recent > noise and earlier else 0.0
    return Inverse(float(sums[-1]), 3 * recent / (1 - ratio), noise)
