"""Poisson arrivals at one server: M/G/1."""

import math
from fractions import Fraction

from queuebounds.errors import NotApplicableError
from queuebounds.laws.law import Law
from queuebounds.laws.moments import cumulants_from_moments
from queuebounds.queue.exact.wait_law import EPSILON, Estimate, WaitLaw, cumulant_of, transform_noise
from queuebounds.solvers.series import exp_remainder


class PoissonWait(WaitLaw):
    """The Pollaczek-Khinchine formulas, in rational arithmetic."""

    method = "closed-form"

    def __init__(self, arrival: Law, service: Law) -> None:
        self.service = service
        self.load = service.exact_mean / arrival.exact_mean
        self.slack = arrival.exact_mean - service.exact_mean
        # Where the mean itself is rounded, the slack inherits its error.
        self.slack_error = (
            0.0 if service.provable else service.moment_error * service.mean / float(self.slack)
        )

    def _moments(self, order: int) -> list[Fraction] | None:
        """Takács's (1962) recursion: d E W^n is the sum over k of C(n, k) E V^(k+1) E W^(n-k)/(k + 1)."""
        residual = []
        for k in range(1, order + 1):
            if (moment := self.service.exact_moment(k + 1)) is None:
                return None
            residual.append(moment / ((k + 1) * self.slack))
        moments = [Fraction(1)]
        for n in range(1, order + 1):
            terms = (math.comb(n, k) * residual[k - 1] * moments[n - k] for k in range(1, n + 1))
            moments.append(sum(terms, Fraction()))
        return moments[1:]

    def moment(self, order: int) -> Estimate:
        if (moments := self._moments(order)) is None:
            return Estimate(math.inf, 0.0)
        value = float(moments[-1])
        return Estimate(value, value * (order * (self.service.moment_error + self.slack_error) + EPSILON))

    def cumulant(self, order: int) -> Estimate:
        if (moments := self._moments(order)) is None:
            return Estimate(math.inf, 0.0)
        if self.service.moment_error:
            return cumulant_of([self.moment(k) for k in range(1, order + 1)])
        value = float(cumulants_from_moments(moments)[-1])
        return Estimate(value, EPSILON * value)

    def delay_probability(self) -> Estimate:
        return Estimate(float(self.load), float(self.load) * (EPSILON + self.service.moment_error))

    def transform(self, s: float) -> Estimate:
        """1/(1 + R/(sd)), where R = E exp(-sV) - 1 + s E V."""
        if s == 0:
            return Estimate(1.0, 0.0)
        work = s * self.service.mean
        if work < 1:
            central = float(self.service.central_cgf(-s).real)
            remainder = central + float(exp_remainder(central - work, 1))
        else:
            remainder = math.expm1(float(self.service.cgf(-s).real)) + work
        noise = (
            4 * transform_noise(self.service) + self.slack_error
        ) * remainder + self.service.transform_error
        value = 1 / (1 + remainder / (s * float(self.slack)))
        return Estimate(value, value * (noise / (s * float(self.slack) + remainder) + 2 * EPSILON))

    def tail(self, t: float) -> Estimate:
        if t == 0:
            return self.delay_probability()
        raise NotApplicableError("The tail of this queue has no closed form.")
