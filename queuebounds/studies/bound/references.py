"""The figures that stand beside the bounds, so that a loose proof does not mislead."""

from queuebounds.queue.approximations import textbook
from queuebounds.results import Result
from queuebounds.studies.bound.inquiry import Inquiry
from queuebounds.studies.common.whole import whole_queue_results


def heavy_traffic(inquiry: Inquiry) -> list[Result]:
    return textbook.heavy_traffic(inquiry.given)


def allen_cunneen(inquiry: Inquiry) -> list[Result]:
    return textbook.allen_cunneen(inquiry.given) if inquiry.given.servers > 1 else []


def reference(inquiry: Inquiry) -> list[Result]:
    """The wait itself for whole laws; for several servers and partial information, the likely interval."""
    queue, is_quick = inquiry.given, inquiry.effort == "quick"
    if queue.laws:
        results, warnings = whole_queue_results(
            queue, inquiry.points, None if is_quick else inquiry.effort, inquiry.seed, inquiry.progress
        )
        inquiry.warnings += warnings
        return results
    if queue.servers == 1 or is_quick or queue.never_waits:
        return []
    from queuebounds.studies.sensitivity.likely import likely_interval

    return likely_interval(
        queue, effort=inquiry.effort, seed=inquiry.seed, points=inquiry.points, progress=inquiry.progress
    )
