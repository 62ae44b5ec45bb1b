"""Thousands of linear programs with a few rows, the same constraints and a sliding objective.

Program s minimises costs · x subject to matrix x = target and x >= 0, where

    costs[j] = fixed[j] + weights[j] · table(s + places[j]),

and ``table`` is interpolated linearly and keeps its last value. The optimal basis of one program is
feasible for the next and nearly optimal, so a revised simplex method needs only a few pivots for each.
"""

from typing import NamedTuple

import numpy as np

from queuebounds.solvers.arrays import Floats, Integers, Numbers
from queuebounds.solvers.jit import kernel

_MOST_PIVOTS = 400
_NEIGHBOURS = 4  # columns either side of a basic one, which are priced before all the others are
_FIRST_PENALTY, _LAST_PENALTY = 1e2, 1e8  # on missing a target, as multiples of the largest cost
_INWARDS = 1e-8
_NEAR_MISS = 1e-6  # a miss this small is not worth larger duals


class Solutions(NamedTuple):
    """One row a program. The solution puts ``amounts`` on ``columns``, and 0 on all others.

    The amounts meet the target only to about 1e-8. The values are those of the duals.
    """

    values: Floats
    duals: Floats
    columns: Integers
    amounts: Floats
    #: Of all the programs together: a measure of the work done.
    pivots: int


class SlidingPrograms:
    """Columns should be of about one size, and neighbouring columns alike."""

    def __init__(self, matrix: Floats, target: Floats, places: Floats, weights: Floats) -> None:
        sizes = np.abs(matrix).max(axis=1)
        sizes[sizes == 0] = 1
        left, singular, _ = np.linalg.svd(matrix / sizes[:, None], full_matrices=False)
        kept = singular > 1e-12 * singular[0]
        #: Makes the rows orthogonal, with entries near 1.
        self._mixing = (left[:, kept] / singular[kept]).T / sizes * np.sqrt(matrix.shape[1])
        # Dear columns that meet any one row alone give a first basis, and keep the duals finite.
        identity = np.eye(int(kept.sum()))
        self._matrix = np.ascontiguousarray(np.hstack([self._mixing @ matrix, identity, -identity]))
        self._target = self._mixing @ target
        # On the edge of what is feasible many duals are optimal. Aiming a little inside picks a small one.
        self._aim = self._target + _INWARDS * (self._mixing @ matrix.mean(axis=1))
        self._nodes = np.floor(places).astype(np.int64)
        self._shares = np.array([1 - (places - self._nodes), places - self._nodes]) * weights

    def solve(self, fixed: Floats, table: Floats, count: int) -> Solutions:
        """Programs 0 to count - 1. One with no solution gets a huge value."""
        rows, real = self._target.size, fixed.size
        nodes = np.minimum(self._nodes, table.size - 1).astype(np.uint64)
        size = np.abs(fixed).max() + np.abs(table).max() * self._shares.sum(axis=0).max() or 1.0
        padded = np.append(table, np.full(count + 1, table[-1])) / size
        basis = real + np.arange(rows) + rows * (self._aim < 0)
        duals, amounts = np.empty((count, rows)), np.empty((count, rows))
        columns = np.empty((count, rows), dtype=np.int64)
        problem = self._matrix, self._aim, fixed / size, padded, nodes, self._shares
        pivots = _solve_all(*problem, basis, duals, columns, amounts)
        missed = columns >= real
        columns[missed], amounts[missed] = 0, 0.0
        duals *= size
        return Solutions(duals @ self._target, duals @ self._mixing, columns, amounts, pivots)


@kernel()
def _solve_all(
    matrix: Floats,
    target: Floats,
    fixed: Floats,
    table: Floats,
    nodes: Numbers,
    shares: Floats,
    basis: Integers,
    duals: Floats,
    columns: Integers,
    amounts: Floats,
) -> int:
    rows, real, pivots = target.size, fixed.size, 0
    costs, reduced = np.empty(matrix.shape[1]), np.empty(matrix.shape[1])
    work = np.empty((rows + 1, 2 * rows))
    for program in range(duals.shape[0]):
        here, ahead = table[program:], table[program + 1 :]
        for j in range(real):
            costs[j] = fixed[j] + shares[0, j] * here[nodes[j]] + shares[1, j] * ahead[nodes[j]]
        penalty = _FIRST_PENALTY
        while True:
            for j in range(real, costs.size):
                costs[j] = penalty
            pivots += _optimise(matrix, target, costs, basis, duals[program], amounts[program], reduced, work)
            missed = 0.0
            for i in range(rows):
                columns[program, i] = basis[i]
                if basis[i] >= real:
                    missed += amounts[program, i]
            if missed < _NEAR_MISS or penalty >= _LAST_PENALTY:
                break
            penalty *= 100
    return pivots


@kernel()
def _optimise(
    matrix: Floats,
    target: Floats,
    costs: Floats,
    basis: Integers,
    dual: Floats,
    amounts: Floats,
    reduced: Floats,
    work: Floats,
) -> int:
    """The primal simplex method from a feasible basis, which it inverts afresh at every pivot."""
    rows = target.size
    direction = work[rows]
    for pivots in range(_MOST_PIVOTS + 1):
        tolerance = _solve_basis(matrix, target, costs, basis, work, dual, amounts)
        tolerance *= 1.2 ** max(pivots - 6 * rows, 0)  # which ends any cycling
        # Far from the optimum, steps to a neighbour would creep.
        entering = _entering(matrix, costs, basis, dual, tolerance, reduced, pivots < 3 * rows)
        if entering < 0 or pivots == _MOST_PIVOTS:
            break
        for i in range(rows):
            direction[i] = 0.0
            for k in range(rows):
                direction[i] += work[i, rows + k] * matrix[k, entering]
        leaving = _leaving(amounts, direction)
        if leaving < 0:
            break
        basis[leaving] = entering
    return pivots


@kernel()
def _solve_basis(
    matrix: Floats,
    target: Floats,
    costs: Floats,
    basis: Integers,
    work: Floats,
    dual: Floats,
    amounts: Floats,
) -> float:
    """Fill in a basis's dual and amounts, and return the size of the noise in its reduced costs."""
    rows, noise = target.size, 1e-11
    _invert(matrix, basis, work)
    residuals = work[rows]
    for i in range(rows):
        dual[i], amounts[i], residuals[i] = 0.0, 0.0, costs[basis[i]]
        for k in range(rows):
            amounts[i] += work[i, rows + k] * target[k]
    for _ in range(2):  # a second pass wins back the digits lost to nearly equal columns
        for i in range(rows):
            for k in range(rows):
                dual[i] += residuals[k] * work[k, rows + i]
        for i in range(rows):
            residuals[i] = costs[basis[i]]
            for k in range(rows):
                residuals[i] -= dual[k] * matrix[k, basis[i]]
    for i in range(rows):
        noise += 4 * abs(residuals[i]) + 1e-14 * abs(dual[i])
    return noise


@kernel(fastmath={"contract", "reassoc"})
def _entering(
    matrix: Floats,
    costs: Floats,
    basis: Integers,
    dual: Floats,
    tolerance: float,
    reduced: Floats,
    near: bool,
) -> int:
    """A column whose reduced cost is negative, or -1."""
    rows, width = matrix.shape
    entering, least = -1, -tolerance
    for i in range(rows):
        for j in range(max(basis[i] - _NEIGHBOURS, 0), min(basis[i] + _NEIGHBOURS + 1, width)):
            price = costs[j]
            for k in range(rows):
                price -= dual[k] * matrix[k, j]
            if price < least and j != basis[i]:
                entering, least = j, price
    if near and entering >= 0:
        return entering
    for j in range(width):
        reduced[j] = costs[j]
    for k in range(rows):
        multiplier = dual[k]
        for j in range(width):
            reduced[j] -= multiplier * matrix[k, j]
    for i in range(rows):
        reduced[basis[i]] = 0.0
    for j in range(width):
        if reduced[j] < least:
            entering, least = j, reduced[j]
    return entering


@kernel()
def _leaving(amounts: Floats, direction: Floats) -> int:
    """Harris's (1973) ratio test: the largest pivot among the rows that all but tie, or -1."""
    largest, step = 0.0, np.inf
    for i in range(amounts.size):
        largest = max(largest, abs(direction[i]))
    leaving, pivot = -1, 1e-9 * largest
    for i in range(amounts.size):
        if direction[i] > pivot:
            step = min(step, (max(amounts[i], 0.0) + 1e-12) / direction[i])
    for i in range(amounts.size):
        if direction[i] > pivot and amounts[i] <= step * direction[i]:
            leaving, pivot = i, direction[i]
    return leaving


@kernel()
def _invert(matrix: Floats, basis: Integers, work: Floats) -> None:
    """Gauss-Jordan elimination with partial pivoting. The inverse is left in the right half of ``work``."""
    rows = basis.size
    for i in range(rows):
        for k in range(rows):
            work[i, k] = matrix[i, basis[k]]
            work[i, rows + k] = 1.0 if i == k else 0.0
    for k in range(rows):
        best = k
        for i in range(k + 1, rows):
            if abs(work[i, k]) > abs(work[best, k]):
                best = i
        factor = 1 / work[best, k]
        for j in range(k, 2 * rows):
            entry = work[best, j] * factor
            work[best, j] = work[k, j]
            work[k, j] = entry
        for i in range(rows):
            if i != k:
                factor = work[i, k]
                for j in range(k, 2 * rows):
                    work[i, j] -= factor * work[k, j]
