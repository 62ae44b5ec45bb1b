"""Many linear programs over one set {x >= 0: Ax = b} of a few rows, by the simplex method."""

from __future__ import annotations

import numpy as np

from queuebounds.solvers.arrays import Floats

_MOST_PIVOTS = 80
#: Rows are dependent, and a pivot is rounding error, below this relative size.
_TINY = 1e-11


def nearest_solution(matrix: Floats, targets: Floats) -> tuple[Floats, float]:
    """The x >= 0 with the least residual, and that residual. Rows should be of like size."""
    from scipy.optimize import nnls

    norms = np.abs(matrix).max(axis=0)
    try:
        solution, residual = nnls(matrix / norms, targets, maxiter=50 * matrix.shape[1])
    except RuntimeError:
        return np.zeros_like(norms), float(np.linalg.norm(targets))
    return solution / norms, float(residual)


class Polytope:
    """The targets are those that ``start`` meets. Each program starts from the last one's basis."""

    def __init__(self, matrix: Floats, start: Floats) -> None:
        from scipy.linalg import qr

        self._norms = np.abs(matrix).max(axis=0)
        _, sizes, rows = np.linalg.svd(matrix / self._norms, full_matrices=False)
        self._matrix = rows[sizes > 1e-2 * _TINY * sizes[0]]
        self._targets = self._matrix @ (start * self._norms)
        # Pivoting on weighted columns puts the start's own points into the basis first.
        order = qr(self._matrix * np.where(start > 0, 1e9, 1.0), mode="r", pivoting=True)[1]
        self._basis = self._first_basis = order[: len(self._matrix)]
        self._start = start

    def restart(self) -> None:
        """Forget the earlier programs, which could decide a tie."""
        self._basis = self._first_basis

    def _give_up(self) -> Floats:
        """Rounding has spoilt the basis. The start at least lies in the set."""
        self.restart()
        return self._start

    def cheapest(self, costs: Floats) -> Floats:
        """A vertex of least cost; after too many pivots, the vertex reached."""
        costs, basis = costs / self._norms, self._basis.copy()
        for _ in range(_MOST_PIVOTS):
            try:
                inverse = np.linalg.inv(self._matrix[:, basis])
            except np.linalg.LinAlgError:
                return self._give_up()
            values = inverse @ self._targets
            reached, tableau = basis.copy(), inverse @ self._matrix
            reduced = costs - costs[basis] @ tableau
            reduced[basis] = 0.0
            entering = int(np.argmin(reduced / np.sqrt(1 + (tableau**2).sum(axis=0))))
            column = tableau[:, entering]
            usable = column > 1e2 * _TINY * np.abs(column).max()
            if reduced[entering] > -_TINY * np.abs(costs[basis]).max() - 1e-300 or not usable.any():
                break
            ratios = np.where(usable, (np.maximum(values, 0) + 1e-14) / np.where(usable, column, 1.0), np.inf)
            basis[np.argmin(ratios)] = entering
        if values.min() < -1e-7:
            return self._give_up()
        self._basis = reached
        solution = np.zeros_like(costs)
        solution[reached] = np.maximum(values, 0)
        return solution / self._norms
