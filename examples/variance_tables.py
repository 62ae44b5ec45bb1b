"""Tables 3 to 5 of Shanthikumar (1983): the variance of the wait in E_k/E_l/1, with a mean service of 1.

The column (29) follows the paper's formula. Its printed cells do not.
"""

import queuebounds

TABLES = {
    3: [(load, 1, phases) for load in (0.6, 0.7, 0.8, 0.9) for phases in (1, 2, 3, 5, 10)],
    4: [(load, phases, 1) for load in (0.6, 0.8) for phases in (1, 2, 5)],
    5: [(0.6, arrival, service) for arrival in (2, 5) for service in (2, 5)],
}

for table, rows in TABLES.items():
    print(f"\nTable {table}\nload  k  l      (28)     exact      (29)     best proved range")
    for load, arrival, service in rows:
        laws = f"erlang(k={arrival},rate={load})", f"erlang(k={service},mean=1)"
        report = queuebounds.bound(*laws, effort="quick")
        lower = report.get("wait_variance", "proved", "mori").lower
        upper = report.get("wait_variance", "proved", "shanthikumar-29").upper
        best = report.get("wait_variance", "proved")
        exact = queuebounds.exact(*laws).get("wait_variance").value
        cells = "".join(f"{cell:10.4f}" for cell in (lower, exact, upper))
        print(f"{load:4}{arrival:3}{service:3}{cells}  {best.lower:8.4f} to {best.upper:8.4f}")
