"""The exponential of a matrix with no negative entry off its diagonal, to full accuracy in every entry."""

import numpy as np
from numpy.typing import ArrayLike

from queuebounds.solvers.arrays import Floats

_POWERS = np.arange(25)


class MatrixExponential:
    """row · exp(tM), which must die away, from the binary digits of t. Nothing is ever subtracted."""

    def __init__(self, row: Floats, matrix: Floats) -> None:
        self._speed = float(np.abs(matrix).sum(axis=1).max())
        step = matrix / self._speed + np.eye(len(matrix))
        term, total, terms = np.eye(len(matrix)), np.zeros_like(matrix), []
        for k in _POWERS:
            terms.append(row @ term)
            total += term
            term = term @ step / (k + 1)
        self._taylor_terms, self._squares = np.array(terms), [total / np.e]

    def times(self, t: ArrayLike, column: Floats) -> Floats:
        """row · exp(tM) · column for each t >= 0."""
        steps, parts = np.divmod(np.minimum(np.ravel(t), 1e300 / max(self._speed, 1)) * self._speed, 1.0)
        rows = (parts[:, None] ** _POWERS * np.exp(-parts)[:, None]) @ self._taylor_terms
        for bit in range(int(steps.max(initial=0)).bit_length()):
            if bit == len(self._squares):
                if not self._squares[-1].any():
                    rows[steps > 0] = 0
                    break
                self._squares.append(self._squares[-1] @ self._squares[-1])
            steps, odd = np.divmod(steps, 2)
            rows = np.where(odd[:, None], rows @ self._squares[bit], rows)
        return (rows @ column).reshape(np.shape(t))
