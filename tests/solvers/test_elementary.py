import math
from fractions import Fraction

import mpmath
import pytest
from hypothesis import given
from hypothesis import strategies as st

from queuebounds.solvers.roots import bracketed_root
from queuebounds.solvers.rounding import round_down, round_up
from queuebounds.solvers.series import exp_remainder, log1p_remainder


@given(st.fractions(min_value=-(10**9), max_value=10**9))
def test_directed_rounding_brackets_within_one_step(exact):
    low, high = round_down(exact), round_up(exact)
    assert Fraction(low) <= exact <= Fraction(high)
    assert high in (low, math.nextafter(low, math.inf))


@pytest.mark.parametrize("z", [1e-9, -1e-3, 0.29, -0.31, 3.9, 1e-5 + 2e-5j, 0.2 - 7j])
def test_remainders_keep_their_relative_accuracy(z):
    with mpmath.workdps(80):
        x = mpmath.mpmathify(z)
        cubic = complex(mpmath.exp(x) - 1 - x - x**2 / 2 - x**3 / 6)
        linear = complex(mpmath.log(1 + x) - x)
    assert complex(exp_remainder(z, 3)) == pytest.approx(cubic, rel=1e-14, abs=0)
    assert complex(log1p_remainder(z)) == pytest.approx(linear, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("function", "root"),
    [
        (lambda x: math.exp(x) - 3 if x < 50 else math.inf, math.log(3)),
        (lambda x: (x - 7) ** 3, 7),
        (lambda x: -1.0 if x < 2 else math.nan, 2),
        (lambda x: x - 1e-20, 1e-20),
    ],
)
def test_roots_are_found_to_the_last_digits(function, root):
    assert bracketed_root(function, 0, 1000) == pytest.approx(root, rel=1e-15, abs=0)
