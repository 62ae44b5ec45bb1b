"""Proved bounds on the mean wait that use every fact given."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from queuebounds.errors import NotApplicableError
from queuebounds.queue.drift.checker.proof import BENDS, one_server, proved_range, with_leeway
from queuebounds.queue.drift.finder.poisson import poisson_proof
from queuebounds.queue.drift.finder.tree import Budget, Search
from queuebounds.queue.inequalities.classical import classical_bounds, is_poisson
from queuebounds.queue.model import Queue
from queuebounds.results import Result, Status
from queuebounds.solvers.rounding import round_down, round_up

_BUDGETS = {
    "quick": Budget(work=0.15, finest=4, negligible=2e-3),
    "normal": Budget(work=1.1, finest=8, negligible=3e-4),
    "thorough": Budget(work=18.0, finest=16, negligible=3e-5),
}


@dataclass(frozen=True)
class DriftBounds:
    result: Result
    #: What a certificate holds. It is plain JSON data.
    proof: dict[str, Any]


def drift_bounds(
    queue: Queue,
    *,
    effort: str,
    progress: Callable[[str, float], None] = lambda task, share: None,
    sides: Sequence[str] = ("lower", "upper"),
) -> DriftBounds:
    """Each end is what the checker derives from the proof. An end with no proof is absent, with a note.

    Raises NotApplicableError when neither end is proved.
    """
    if queue.never_waits or queue.exact_load >= 1:
        raise NotApplicableError("A drift bound needs a load below 1 and a queue in which jobs can wait.")
    tasks = [(side, "fast-server") for side in sides]
    if queue.servers > 1 and "upper" in sides:
        tasks.insert(0, ("upper", "cyclic"))
    budget = _BUDGETS[effort]
    budget = replace(budget, work=budget.work * min(1, 2 / len(tasks)))
    ends: dict[str, Fraction] = {}
    parts: dict[str, dict[str, Any]] = {}
    problems: dict[str, str] = {}
    for number, (side, route) in enumerate(tasks):

        def report(share: float, side: str = side, done: int = number) -> None:
            progress(f"Proving the {side} bound", (done + share) / len(tasks))

        try:
            report(0.0)
            part = _prove(queue, side, route, ends.get(side), budget, report)
            end = proved_range(queue, {"parts": [part]})[side == "upper"]
        except NotApplicableError as error:
            problems.setdefault(side, str(error))
            continue
        if end is not None and (side not in ends or end < ends[side]):
            ends[side], parts[side] = end, part
    note = " ".join(f"No {side} bound by drift: {problems[side]}." for side in sides if side not in ends)
    if not ends:
        raise NotApplicableError(note)
    return DriftBounds(_result(queue, ends, note), {"kind": "drift", "parts": list(parts.values())})


def _prove(
    queue: Queue,
    side: str,
    route: str,
    to_beat: Fraction | None,
    budget: Budget,
    report: Callable[[float], None],
) -> dict[str, Any]:
    single, shift = one_server(queue, side, route)
    ceiling = min(
        (bound.upper for bound in classical_bounds(single) if bound.upper is not None), default=np.inf
    )
    if (side == "lower" and shift and ceiling + shift <= 0) or (to_beat is not None and shift >= to_beat):
        raise NotApplicableError("one fast server says nothing more about so many slow ones")
    try:
        with np.errstate(
            all="ignore"
        ):  # a search that strays is harmless, since the checker has the last word
            if is_poisson(single.arrival):
                proof = poisson_proof(single.service, BENDS[side])
            else:
                proof = Search(single, BENDS[side], budget, report).run()
    except (OverflowError, np.linalg.LinAlgError):
        raise NotApplicableError("the grid cannot resolve these times") from None
    return {"side": side, **({"route": route} if queue.servers > 1 else {}), **proof}


def _result(queue: Queue, ends: dict[str, Fraction], note: str) -> Result:
    lower = round_down(with_leeway(queue, "lower", ends["lower"])) if "lower" in ends else None
    upper = round_up(with_leeway(queue, "upper", ends["upper"])) if "upper" in ends else None
    return Result("mean_wait", Status.PROVED, "drift", lower=lower, upper=upper, note=note or None)
