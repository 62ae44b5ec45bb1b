import math

import numpy as np
import pytest

from queuebounds.solvers.inversion import ALIASING, NEARBY, EulerSeries, euler_inverse, euler_points


@pytest.mark.parametrize("t", [1e-6, 1.0, 30.0])
def test_a_smooth_function_near_the_time_asked_for(t):
    s = euler_points(t, 64)
    series = EulerSeries(t, 1 / s / np.sqrt(1 + s), np.zeros(s.size))
    for x in (t / NEARBY, t, t * NEARBY):
        value, truncation, noise = series(x)
        assert abs(value - math.erf(math.sqrt(x))) <= truncation + noise + ALIASING <= 1e-9


@pytest.mark.parametrize("t", [0.9, 0.99, 0.999, 1.0, 1.003, 1.02, 1.3])
@pytest.mark.parametrize("terms", [32, 256])
def test_a_kink_shows_in_the_truncation(t, terms):
    s = euler_points(t, terms)
    value, truncation, noise = euler_inverse(t, -np.expm1(-s) / s**2, np.zeros(s.size))
    assert abs(value - min(t, 1)) <= truncation + noise + ALIASING
