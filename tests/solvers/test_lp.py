import numpy as np
import pytest

from queuebounds.errors import AccuracyError
from queuebounds.solvers.lp import minimise

X = np.linspace(0, 5, 21)


def test_the_optimum_and_its_duals_meet_the_optimality_conditions():
    matrix, targets = np.array([X**0, X, X**2]), np.array([1.0, 1, 2])
    levels, duals = minimise(X**3, matrix, targets)
    assert X[levels > 1e-9].tolist() == [0, 2]
    assert [X**3 @ levels, duals @ targets] == pytest.approx([4, 4])
    assert (X**3 - duals @ matrix).min() > -1e-9


def test_a_row_that_differs_from_the_others_by_less_than_the_tolerance_still_binds():
    levels, _ = minimise(X**3, np.array([X**0, X, X + 1e-9 * X**2]), np.array([1, 1, 1 + 2e-9]))
    assert X**2 @ levels == pytest.approx(2, rel=1e-5)


def test_an_infeasible_program_is_reported():
    with pytest.raises(AccuracyError, match="infeasible"):
        minimise(X, np.array([X**0, X]), np.array([1.0, 6]))
