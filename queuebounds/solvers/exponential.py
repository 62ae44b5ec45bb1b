"""The exponential of a matrix with no negative entry off its diagonal, to full accuracy in every entry."""

import numpy as np
from numpy.typing import ArrayLike

from queuebounds.solvers.arrays import Floats

_TAYLOR_TERMS = 24


class MatrixExponential:
    """exp(tM), which must die away, from the binary digits of t. Nothing is ever subtracted."""

    def __init__(self, matrix: Floats) -> None:
        self._speed = float(np.abs(matrix).sum(axis=1).max())
        self._step = matrix / self._speed + np.eye(len(matrix))
        self._squares = [self._short(np.eye(len(matrix)), np.ones(1))]

    def _short(self, rows: Floats, times: Floats) -> Floats:
        total = rows
        for k in range(_TAYLOR_TERMS, 0, -1):
            total = rows + total @ self._step * (times / k)
        return total * np.exp(-times)

    def between(self, row: Floats, times: ArrayLike, column: Floats) -> Floats:
        """row · exp(tM) · column for each t >= 0."""
        steps, parts = np.divmod(np.minimum(np.ravel(times), 1e300 / max(self._speed, 1)) * self._speed, 1.0)
        rows = self._short(np.tile(row, (steps.size, 1)), parts[:, None])
        bit = 0
        while steps.any():
            if bit == len(self._squares):
                if not self._squares[-1].any():
                    rows[steps > 0] = 0
                    break
                self._squares.append(self._squares[-1] @ self._squares[-1])
            steps, odd = np.divmod(steps, 2)
            rows[odd > 0] = rows[odd > 0] @ self._squares[bit]
            bit += 1
        return (rows @ column).reshape(np.shape(times))
