"""The idle time of F0/D/1 as the absorption point of a Markov chain (Chen and Whitt 2018, section 7)."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.linalg import splu

from queuebounds.errors import NotApplicableError
from queuebounds.queue.exact.wait_law import EPSILON, Estimate
from queuebounds.queue.two_moment.walk import BurstWalk
from queuebounds.solvers.arrays import Floats

MOST_STATES = 1_000_000
MOST_IDLE_VALUES = 20_000
_ESCAPE = 1e-12  # the chance of passing the top state, relative to the mean wait


@dataclass(frozen=True)
class IdleLaw:
    """P(I = k · span) is ``masses[k]``, and the errors of all the masses sum to at most ``error``.

    As in their (39), a job that arrives just as the server comes free ends an idle time of length 0.
    """

    span: Fraction
    masses: Floats
    error: float

    def moment(self, order: int) -> Estimate:
        powers = (np.arange(self.masses.size) * float(self.span)) ** order
        value = math.fsum(powers * self.masses)
        return Estimate(value, self.error * powers[-1] + (order + 4) * EPSILON * value)


def idle_law(load: Fraction, ca2: Fraction) -> IdleLaw:
    """The law of I, for a mean gap of 1.

    On the coarsest lattice that holds both the service time and the time between bursts, the walk has
    one step up and one down. Taking a step for each job, not each burst, leaves three diagonals.
    """
    if ca2 == 0:
        return IdleLaw(1 - load, np.array([0.0, 1.0]), 0.0)
    walk = BurstWalk(load, ca2)
    period, rise = walk.exact_period.as_integer_ratio()
    fall = period - rise
    if fall > MOST_IDLE_VALUES or rise > MOST_STATES:
        raise _too_large(f"lattice has more than {MOST_IDLE_VALUES:,} idle times")
    # Lundberg's inequality bounds the chance of reaching the top, past which the walk is dropped.
    depth = math.log(walk.period * walk.slack / (_ESCAPE * walk.q))
    states = period + math.ceil(rise * max(depth, 1) / walk.decay_rate)
    if states > MOST_STATES:
        raise _too_large(f"chain has more than {MOST_STATES:,} states")
    # State x is row x - 1. The expected visits solve v(x) = q v(x - rise) + p v(x + fall) + first step.
    balance = diags_array(
        [1, -walk.q, -walk.p], offsets=[0, -rise, fall], shape=(states, states), format="csc"
    )
    first_step = np.zeros(states)
    first_step[rise - 1] = walk.q
    visits = splu(balance, diag_pivot_thresh=0, options={"SymmetricMode": True}).solve(first_step)
    # Each unit of residual is a unit of chance that was put in the wrong place, and so is what escaped.
    misplaced = np.abs(balance @ visits - first_step).sum() + 4 * EPSILON * (1 + visits.sum())
    escaped = walk.q * visits[-rise:].sum()
    return IdleLaw(load / rise, walk.p * np.append(visits[:fall][::-1], 1.0), float(misplaced + escaped))


def mean_from_idle_time(idle: IdleLaw, load: Fraction, ca2: Fraction) -> Estimate:
    """E W = E X²/(2d) - E I²/(2 E I) in F0/D/1 (Marshall 1968; their Corollary 5)."""
    first, second = idle.moment(1), idle.moment(2)
    whole = float((ca2 + (1 - load) ** 2) / (2 * (1 - load)))
    excess = second.value / (2 * first.value)
    greatest = (second.value + second.error) / (2 * (first.value - first.error))
    return Estimate(whole - excess, greatest - excess + 4 * EPSILON * whole)


def _too_large(what: str) -> NotApplicableError:
    return NotApplicableError(
        f"chen-whitt-dtmc stops here: its {what}. Give the load and the arrival scv with fewer digits, "
        "or use the method chen-whitt, which gives the same value at once."
    )
