"""Boon, Janssen and van Leeuwaarden's three regimes: exact moments of the wait beside their limits.

Each time is the average of n gamma times, with scv 2.5 between arrivals and 0.5 for service.
"""

import queuebounds

ORDERS = range(1, 6)


def moments(copies, load, methods):
    """One row of moments for the exact law, and one for each method."""
    report = queuebounds.approximate(
        f"average(n={copies},of=gamma(rate={load},scv=2.5))",
        f"average(n={copies},of=gamma(mean=1,scv=0.5))",
        moments=len(ORDERS),
        method=methods,
    )
    rows = {"exact": [report.get("wait_moment", "exact", at=k).value for k in ORDERS]}
    return rows | {
        name: [report.get("wait_moment", method=name, at=k).value for k in ORDERS] for name in methods
    }


def show(title, cases, methods):
    """A case is its label, n, the load, and the factor by which the table scales the wait."""
    print(f"\n{title}\n{'':38}" + "".join(f"{f'k = {k}':>12}" for k in ORDERS))
    for label, copies, load, factor in cases:
        for name, row in moments(copies, load, methods).items():
            cells = "".join(f"{moment * factor**k:12.4f}" for k, moment in zip(ORDERS, row, strict=True))
            print(f"{label if name == 'exact' else '':15}{name:23}{cells}")


show(
    "Classical regime: E((1 - load) W)^k",
    [(f"load {1 - spare}", 1, 1 - spare, spare) for spare in (0.1, 0.01, 0.001)],
    ["kingman-exponential"],
)
show(
    "Nearly deterministic regime, load 1 - 1/n: E W^k",
    [(f"n = {n:,}", n, 1 - 1 / n, 1) for n in (10, 100, 1000, 10_000)],
    ["kingman-exponential"],
)
show(
    "Gaussian regime, load 1 - 1/sqrt(n): E(sqrt(n) W)^k",
    [(f"n = {n:,}", n, 1 - n**-0.5, n**0.5) for n in (10, 100, 1000)],
    ["gaussian-walk", "gaussian-walk-refined"],
)
