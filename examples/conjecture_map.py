"""Where, and by how much, real queues wait longer than Chen and Whitt's conjectured maximum.

Each cell is the excess of the worst queue found, or a dot where none beats the conjecture. A dot is no
proof. Pass --full for a finer map, which takes a few minutes.
"""

import sys

import queuebounds

FULL = "--full" in sys.argv
LOADS = ("0.3", "0.4", "0.5", "0.6", "2/3", "0.7", "0.75", "0.8", "0.9") if FULL else ("2/3", "0.75")
ARRIVAL_SCVS = ("0.25", "1/3", "0.5", "1", "4") if FULL else ("1/3", "0.5")
SERVICE_SCVS = ("0.01", "0.5", "4") if FULL else ("0.5",)


def excess(rho, ca2, cs2):
    report = queuebounds.bound(rho=rho, ca2=ca2, cs2=cs2, method=["chen-whitt", "search"])
    claimed, found = (
        report.get("mean_wait", "attained", method).upper for method in ("chen-whitt", "search")
    )
    return f"{found / claimed - 1:.2%}" if found > claimed * (1 + 5e-5) else "."


for cs2 in SERVICE_SCVS:
    print(f"\ncs2 = {cs2}\nca2 \\ load" + "".join(f"{load:>8}" for load in LOADS))
    for ca2 in ARRIVAL_SCVS:
        print(f"{ca2:10}" + "".join(f"{excess(load, ca2, cs2):>8}" for load in LOADS), flush=True)
