"""What multiplies L(z) in Pollaczek's integrals, on the upper half of a line and in the measure dy/y."""

import math

import numpy as np

from queuebounds.queue.exact.contour.step import Kernel
from queuebounds.queue.exact.wait_law import EPSILON
from queuebounds.solvers.arrays import Complexes, Floats, Numbers


def power_kernel(order: int, unit: float) -> Kernel:
    """unit^order / z^(order + 1), of (15) and (16)."""

    def kernel(z: Complexes, values: Complexes, errors: Floats) -> tuple[Numbers, Floats]:
        weights = z.imag / z * (unit / z) ** order
        return weights * values, np.abs(weights) * (errors + 2 * order * EPSILON * np.abs(values))

    return kernel


def transform_kernel(s: Complexes, anchor: float = 0.0) -> Kernel:
    """1/(2π (z + anchor)(z + s)), with both halves of the line folded together as in (12)."""

    def kernel(z: Complexes, values: Complexes, errors: Floats) -> tuple[Numbers, Floats]:
        weights = z.imag / (z + anchor) / (2 * math.pi)
        upper, lower = 1 / (z + s[:, None]), 1 / (z.conj() + s[:, None])
        weighted = weights * values
        return upper * weighted + lower * weighted.conj(), (np.abs(upper) + np.abs(lower)) * np.abs(
            weights * errors
        )

    return kernel
