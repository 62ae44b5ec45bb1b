"""Draws random queues, tells ``bound`` part of their facts, and checks every proof against exact figures.

Usage: python benchmarks/soundness.py MODE CASES [FIRST_SEED]

    formulas  quick effort; moments up to the fourth, and in every fifth case a percentile and a tail
    coarse    drift and search on their coarsest grids; the mean wait
    normal    the default effort; the mean wait
"""

import random
import sys
from collections import Counter
from pathlib import Path

import queuebounds

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from random_queues import random_case, violations

MODES = {
    "formulas": {"effort": "quick"},
    "coarse": {"effort": "quick", "method": ["drift", "search", "daley", "stoyan", "lundberg"]},
    "normal": {},
}


def check(mode, seed):
    arrival, service, *told = random_case(random.Random(seed))
    points = {"quantile": 0.99, "tail": 2} if mode == "formulas" and seed % 5 == 0 else {}
    try:
        bounds = queuebounds.bound(*told, **MODES[mode], **points)
    except Exception as error:
        print(f"seed {seed}: {told}: {error!r}", flush=True)
        return {"bound failed": 1}
    try:
        truth = queuebounds.exact(
            arrival, service, effort="quick", moments=4 if mode == "formulas" else None, **points
        )
    except queuebounds.AccuracyError:
        return {"no exact value": 1}
    broken, compared = violations(bounds, truth)
    for bound, value in broken:
        print(f"seed {seed}: {told}: {bound} excludes {value}", flush=True)
    ran = {f"with {name}": bool(bounds.select(method=name)) for name in ("drift", "search")}
    return {"cases": 1, "comparisons": compared, "violations": len(broken), **ran}


def main(mode, cases, first=0):
    counts = Counter()
    for done in range(1, int(cases) + 1):
        counts.update(check(mode, int(first) + done - 1))
        if done % 50 == 0 or done == int(cases):
            print(dict(counts), flush=True)
    return 1 if counts["violations"] or counts["bound failed"] else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
