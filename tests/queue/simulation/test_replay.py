import heapq
from fractions import Fraction

import numpy as np
import pytest

from queuebounds.errors import InputError
from queuebounds.queue.simulation.recursions import advance
from queuebounds.queue.simulation.replay import replay_waits


def waits_by_the_clock(gaps, services, servers):
    free, clock, waits = [0] * servers, 0, []
    for gap, service in zip(gaps, services, strict=True):
        clock += gap
        waits.append(max(free[0] - clock, 0))
        heapq.heapreplace(free, clock + waits[-1] + service)
    return np.array(waits, dtype=float)


def test_three_jobs_a_minute_apart():
    assert replay_waits([99, 1, 1], [3, 3, 3], 1).tolist() == [0, 2, 4]
    assert replay_waits([99, 1, 1], [3, 3, 3], 2).tolist() == [0, 0, 1]
    assert replay_waits([99, 1, 1], [3, 3, 3], 10**6).tolist() == [0, 0, 0]
    assert replay_waits([], [], 1).size == 0


@pytest.mark.parametrize("servers", [1, 2, 7, 48, 49, 64, 100])
def test_agrees_with_exact_arithmetic_and_ties_wait_exactly_zero(servers):
    generator = np.random.default_rng(servers)
    gaps = [Fraction(int(k), 10) for k in generator.integers(0, 5, 3000)]
    services = [Fraction(int(k), 10) for k in generator.integers(0, 3.8 * servers + 1, 3000)]
    truth = waits_by_the_clock(gaps, services, servers)
    waits = replay_waits(gaps, services, servers)
    assert 0 < np.count_nonzero(truth) < truth.size
    assert waits == pytest.approx(truth, abs=1e-11)
    assert np.array_equal(waits > 0, truth > 0)


@pytest.mark.parametrize("servers", [1, 5, 50])
def test_a_run_can_be_paused_anywhere(servers):
    generator = np.random.default_rng(0)
    gaps, services = generator.exponential(1, 2000), generator.exponential(servers, 2000)
    work, waits = np.zeros(servers), np.empty(2000)
    for first in range(0, 2000, 77):
        advance(work, gaps[first : first + 77], services[first : first + 77], waits[first : first + 77])
    assert waits == pytest.approx(waits_by_the_clock([0, *gaps[:-1]], services, servers), abs=1e-9)


@pytest.mark.parametrize(
    ("gaps", "services"), [([0, 1], [1]), ([0, -1], [1, 1]), ([0, 1], [1, np.nan]), ([0, np.inf], [1, 1])]
)
def test_refuses_impossible_jobs(gaps, services):
    with pytest.raises(InputError):
        replay_waits(gaps, services, 1)
