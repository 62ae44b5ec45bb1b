"""Draws random queues, tells ``bound`` part of their facts, and checks every proof against the exact wait.

Usage: python benchmarks/soundness.py [cases] [effort] [first seed]
"""

import random
import sys
from collections import Counter
from pathlib import Path

import queuebounds

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from random_queues import random_case, violations


def main(cases=200, effort="quick", first=0):
    counts = Counter()
    for seed in range(int(first), int(first) + int(cases)):
        arrival, service, *told = random_case(random.Random(seed))
        points = {"quantile": [0.5, 0.99], "tail": [0, 2]}
        try:
            bounds = queuebounds.bound(*told, effort=effort, **points)
        except Exception as error:
            counts["bound failed"] += 1
            print(f"seed {seed}: {told}: {error!r}", flush=True)
            continue
        try:
            truth = queuebounds.exact(arrival, service, moments=4, **points)
        except queuebounds.AccuracyError:
            counts["no exact value"] += 1
            continue
        broken, compared = violations(bounds, truth)
        counts.update(cases=1, comparisons=compared, violations=len(broken))
        counts.update({f"with {name}": any(r.method == name for r in bounds) for name in ("drift", "search")})
        counts.update(
            f"left out: {n.message.split()[0]}" for n in bounds.warnings if n.code == "method-skipped"
        )
        for bound, value in broken:
            print(f"seed {seed}: {told}: {bound} excludes {value}", flush=True)
    print(dict(counts))
    return 1 if counts["violations"] or counts["bound failed"] else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
