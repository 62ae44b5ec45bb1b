"""Estimates with 95% confidence intervals, from independent replications."""

import math
from typing import NamedTuple

import numpy as np

from queuebounds.solvers.arrays import Floats

#: With fewer replications, fitting control variates costs more than it gains.
LEAST_FOR_CONTROLS = 16


class Estimate(NamedTuple):
    value: float
    half_width: float


def student(degrees: int) -> float:
    """The 97.5% point of Student's t."""
    from scipy.special import stdtrit

    return float(stdtrit(degrees, 0.975))


def plain_mean(values: Floats, fitted: int = 0) -> Estimate:
    """``fitted`` counts the further parameters that were taken from the same values."""
    error = float(values.std(ddof=1)) / math.sqrt(values.size)
    return Estimate(float(values.mean()), student(values.size - 1 - fitted) * error)


def ratio(tops: Floats, bottoms: Floats) -> Estimate:
    """Σ tops/Σ bottoms, by the delta method."""
    value = float(tops.sum() / bottoms.sum())
    return Estimate(value, plain_mean((tops - value * bottoms) / bottoms.mean()).half_width)


class Controls:
    """Control variates: one row a replication, and columns whose true means are 0.

    The estimate is the intercept of a least-squares fit. Waits are skewed, which biases that intercept
    and makes the textbook interval too narrow, so both come from the jackknife (Nelson 1990).
    """

    def __init__(self, columns: Floats | None) -> None:
        self._weights: Floats | None = None
        if columns is None or len(columns) < LEAST_FOR_CONTROLS:
            return
        count = len(columns)
        # Columns that repeat others, as the square of a two-point step does, are dropped here.
        sizes = np.sqrt(np.mean(columns**2, axis=0))
        basis, strengths, _ = np.linalg.svd(columns / np.where(sizes > 0, sizes, 1), full_matrices=False)
        design = np.column_stack([np.ones(count), basis[:, strengths > 1e-6]])
        inverse = np.linalg.pinv(design)
        hat = design @ inverse
        leverage = np.diag(hat)
        if np.linalg.matrix_rank(design, tol=1e-6) == design.shape[1] and leverage.max() < 0.99:
            self._fitted = design.shape[1] - 1
            left_out = (inverse[0] / (1 - leverage))[:, None] * (np.eye(count) - hat)
            self._weights = inverse[0] + (count - 1) * left_out

    def mean(self, values: Floats) -> Estimate:
        """The controlled mean, or the plain one when that is about as good."""
        plain = plain_mean(values)
        if self._weights is None:
            return plain
        controlled = plain_mean(self._weights @ values, self._fitted)
        return controlled if controlled.half_width < 0.8 * plain.half_width else plain
