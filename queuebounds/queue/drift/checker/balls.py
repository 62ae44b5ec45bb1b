"""Ball arithmetic, by python-flint, for everything that is not a sum, a product or a quotient."""

from contextlib import AbstractContextManager
from fractions import Fraction
from typing import Any

from flint import arb, ctx, fmpq

from queuebounds.errors import NotApplicableError

Ball = Any


def working_precision(bits: int) -> AbstractContextManager[Any]:
    return ctx.workprec(bits)


def ball(exact: Fraction) -> Ball:
    return arb(fmpq(exact.numerator, exact.denominator))


def to_float(number: Ball) -> float:
    """Within 2^-51 of itself, unless it underflows."""
    if number.rel_accuracy_bits() < 53 and not number.is_zero():
        raise NotApplicableError("a function could not be evaluated to enough digits")
    return float(number)
