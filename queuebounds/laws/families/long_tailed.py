"""Lognormal, Weibull and Pareto laws, whose transforms have no elementary form."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from queuebounds.errors import NotApplicableError
from queuebounds.laws.law import Law
from queuebounds.laws.units import spell_number
from queuebounds.solvers.arrays import Floats, Numbers
from queuebounds.solvers.series import inexact


class _IntegratedTransform(Law):
    def cgf(self, z: ArrayLike) -> Numbers:
        if np.iscomplexobj(z):
            raise NotApplicableError("This law's transform is available for real arguments only.")
        return np.log1p(np.vectorize(lambda s: self._remainder_by_parts(s, 0), otypes=[float])(inexact(z)))


@dataclass(frozen=True, repr=False)
class Lognormal(_IntegratedTransform):
    exact_mean: Fraction
    exact_scv: Fraction

    @property
    def log_deviation(self) -> float:
        return math.sqrt(math.log1p(self.exact_scv))

    @property
    def log_mean(self) -> float:
        return math.log(self.mean) - self.log_deviation**2 / 2

    def exact_moment(self, order: int) -> Fraction:
        return self.exact_mean**order * (1 + self.exact_scv) ** math.comb(order, 2)

    def _score(self, x: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return (np.log(np.maximum(x, 0)) - self.log_mean) / self.log_deviation

    def sf(self, x: ArrayLike) -> Floats:
        from scipy.special import ndtr

        return ndtr(-self._score(x))

    def excess(self, t: ArrayLike) -> Floats:
        from scipy.special import ndtr

        return self.mean * ndtr(self.log_deviation - self._score(t)) - np.asarray(t, dtype=float) * self.sf(t)

    def sample(self, generator: np.random.Generator, count: int) -> Floats:
        return generator.lognormal(self.log_mean, self.log_deviation, count)

    def scaled(self, factor: Fraction) -> Lognormal:
        return Lognormal(self.exact_mean * factor, self.exact_scv)

    def text(self, unit: str = "") -> str:
        return f"lognormal(mean={spell_number(self.exact_mean, unit)},scv={spell_number(self.exact_scv)})"


@dataclass(frozen=True, repr=False)
class Weibull(_IntegratedTransform):
    """P(X > x) = exp(-(x/scale)^shape). The tail is long when the scv is above 1."""

    exact_mean: Fraction
    exact_scv: Fraction

    moment_error = 1e-12

    @cached_property
    def shape(self) -> float:
        from scipy.optimize import brentq

        def mismatch(power: float) -> float:
            return math.lgamma(1 + 2 * power) - 2 * math.lgamma(1 + power) - math.log1p(self.exact_scv)

        return 1.0 if self.exact_scv == 1 else 1 / brentq(mismatch, 0, 30, xtol=1e-300)

    @property
    def scale(self) -> float:
        return self.mean / math.gamma(1 + 1 / self.shape)

    @property
    def mgf_abscissa(self) -> float:
        return 1 / self.mean if self.exact_scv == 1 else math.inf if self.exact_scv < 1 else 0.0

    def exact_moment(self, order: int) -> Fraction:
        if order <= 2:
            return self.exact_mean**order * (1 + self.exact_scv) ** (order // 2)
        log_ratio = math.lgamma(1 + order / self.shape) - order * math.lgamma(1 + 1 / self.shape)
        doublings = int(log_ratio / math.log(2))  # the ratio itself may be past the range of a float
        return self.exact_mean**order * Fraction(math.exp(log_ratio - doublings * math.log(2))) * 2**doublings

    def _hazard(self, x: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return (np.maximum(x, 0) / self.scale) ** self.shape

    def sf(self, x: ArrayLike) -> Floats:
        return np.exp(-self._hazard(x))

    def excess(self, t: ArrayLike) -> Floats:
        from scipy.special import gammaincc

        beyond = self.mean * gammaincc(1 + 1 / self.shape, self._hazard(t))
        return beyond - np.asarray(t, dtype=float) * self.sf(t)

    def sample(self, generator: np.random.Generator, count: int) -> Floats:
        return self.scale * generator.weibull(self.shape, count)

    def scaled(self, factor: Fraction) -> Weibull:
        return Weibull(self.exact_mean * factor, self.exact_scv)

    def text(self, unit: str = "") -> str:
        return f"weibull(mean={spell_number(self.exact_mean, unit)},scv={spell_number(self.exact_scv)})"


@dataclass(frozen=True, repr=False)
class Pareto(_IntegratedTransform):
    """P(X > x) = (minimum/x)^shape for x above the minimum, which is mean · (shape - 1)/shape."""

    exact_mean: Fraction
    shape: Fraction

    @property
    def exact_minimum(self) -> Fraction:
        return self.exact_mean * (self.shape - 1) / self.shape

    def exact_moment(self, order: int) -> Fraction | None:
        return self.exact_minimum**order * self.shape / (self.shape - order) if order < self.shape else None

    def sf(self, x: ArrayLike) -> Floats:
        return (self.minimum / np.maximum(x, self.minimum)) ** float(self.shape)

    def excess(self, t: ArrayLike) -> Floats:
        start = np.maximum(t, self.minimum)
        return start * self.sf(start) / float(self.shape - 1) + (start - np.asarray(t, dtype=float))

    def sample(self, generator: np.random.Generator, count: int) -> Floats:
        return self.minimum * (1 + generator.pareto(float(self.shape), count))

    def scaled(self, factor: Fraction) -> Pareto:
        return Pareto(self.exact_mean * factor, self.shape)

    def text(self, unit: str = "") -> str:
        return f"pareto(mean={spell_number(self.exact_mean, unit)},shape={spell_number(self.shape)})"
