"""Chen and Whitt's claims about the mean wait."""

from dataclasses import replace
from fractions import Fraction

from queuebounds.errors import InputError, NotApplicableError
from queuebounds.queue.model import Queue
from queuebounds.queue.two_moment import formula, series
from queuebounds.results import Result, Status
from queuebounds.studies.bound.inquiry import Inquiry
from queuebounds.studies.sensitivity.likely import likely_interval
from queuebounds.studies.verify.finding import Finding, together
from queuebounds.studies.verify.limits import Limit, decide
from queuebounds.studies.verify.sets import sets_to_test


def chen_whitt(inquiry: Inquiry) -> Finding:
    """No queue with these two moments waits longer than their two-moment value."""
    value, error = series.chen_whitt_value(*_parameters(inquiry.given))
    return _at_most(inquiry, "chen-whitt", value, error)


def chen_whitt_formula(inquiry: Inquiry) -> Finding:
    """None waits longer than their formula (8)."""
    value = formula.chen_whitt_formula(*_parameters(inquiry.given))
    return _at_most(inquiry, "chen-whitt-formula", value, 1e-12 * value)


def _parameters(queue: Queue) -> tuple[Fraction, Fraction, Fraction]:
    arrival, service = queue.arrival, queue.service
    if queue.servers > 1 or arrival.exact_variance is None or service.exact_variance is None:
        raise InputError("This claim is about one server, and needs the mean and variance of each time.")
    return queue.exact_load, arrival.exact_variance, service.exact_variance / service.exact_mean**2


def _at_most(inquiry: Inquiry, method: str, value: float, error: float) -> Finding:
    queue = inquiry.given
    limit = Limit("mean_wait", "upper", Fraction(value), error)
    if queue.arrival.exact_variance == 0 and not queue.never_waits:
        # With constant gaps both claims are Kingman's bound exactly, which no rounded value could show.
        limit = Limit("mean_wait", "upper", (queue.service.exact_variance or 0) / (2 * queue.exact_slack))
    finding = decide(inquiry, limit, seeks_worst=True)
    claimed = Result("mean_wait", Status.CONJECTURED, method, upper=value, error=error)
    return replace(finding, results=[claimed, *finding.results])


def likely_interval_covers(inquiry: Inquiry) -> Finding:
    """The likely interval holds the mean wait of every queue that fits."""
    try:
        likely = likely_interval(inquiry.given, effort=inquiry.effort, seed=inquiry.seed)[0]
    except NotApplicableError as error:
        raise InputError(f"These facts have no likely interval. {error}") from None
    findings = []
    for scope, queue in sets_to_test(inquiry):
        for end in ("lower", "upper"):
            part = Inquiry(queue, effort=inquiry.effort, seed=inquiry.seed, progress=inquiry.progress)
            finding = decide(part, Limit("mean_wait", end, Fraction(getattr(likely, end)), likely.error or 0))
            inquiry.warnings += part.warnings
            results = [replace(result, scope={**scope, "end": end}) for result in finding.results]
            where = f" The facts are those of case {scope['case']} of sensitivity." if scope else ""
            reason = finding.reason + where * (finding.verdict != "proved")
            findings.append(replace(finding, reason=reason, results=results))
            if finding.verdict == "refuted":
                break
        if findings[-1].verdict == "refuted":
            break
    finding = together(findings)
    return replace(finding, results=[likely, *finding.results])
