"""Tables 1, 2, EC.1 and EC.2 of Chen and Whitt's "Algorithms for the upper bound mean waiting time"."""

import queuebounds

LOADS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99)
TABLES = {"1": (4, 4), "2": (0.5, 0.5), "EC.1": (4, 0.5), "EC.2": (0.5, 4)}
#: Each column's method, status and field.
COLUMNS = {
    "lower": ("stoyan", "proved", "lower"),
    "heavy": ("heavy-traffic", "approximate", "value"),
    "Chen-Whitt": ("chen-whitt", "attained", "upper"),
    "formula 8": ("chen-whitt-formula", "conjectured", "upper"),
    "Daley": ("daley", "proved", "upper"),
    "Kingman": ("kingman", "proved", "upper"),
}

for table, (ca2, cs2) in TABLES.items():
    print(f"\nTable {table}: the mean wait for ca2 = {ca2} and cs2 = {cs2}")
    print("load" + "".join(f"{heading:>12}" for heading in COLUMNS))
    for load in LOADS:
        report = queuebounds.bound(rho=load, ca2=ca2, cs2=cs2, effort="quick")
        cells = (
            getattr(report.get("mean_wait", status, method), end) for method, status, end in COLUMNS.values()
        )
        print(f"{load:4}" + "".join(f"{cell:12.4f}" for cell in cells))

print("\nTable 15: the idle time of the extremal queue for ca2 = 4 and load 0.8")
report = queuebounds.bound(rho=0.8, ca2=4, cs2=4, method="chen-whitt-dtmc")
for order in (1, 2):
    print(f"moment {order}: {report.get('idle_moment', at=order).value:.4f}")
