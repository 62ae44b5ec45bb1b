"""The exceptions, each with the exit code that the command gives it."""


class QueueBoundsError(Exception):
    """Base of every exception that the library raises on purpose."""

    exit_code = 1


class InputError(QueueBoundsError, ValueError):
    """The input is malformed, impossible or past a stated limit."""

    exit_code = 2


class AccuracyError(QueueBoundsError, ArithmeticError):
    """The input is valid, but no answer could be had to the accuracy promised."""


class NotApplicableError(AccuracyError):
    """A method does not cover this input. Studies catch it and go on to the next method."""
