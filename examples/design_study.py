"""One fast server, or four that are a quarter as fast, when a dashboard gives only means and spreads?

Prints the conclusion, and saves the picture under the name given (design-study.png by default).
"""

import sys

from matplotlib.figure import Figure

import queuebounds

#: Servers, and the mean and standard deviation of a job's time in ms. Either can take 40 jobs a second.
DESIGNS = {"one fast server": (1, 25, 75), "four slow servers": (4, 100, 300)}
LOOKS = [
    {"facecolor": ("#0072B2", 0.45), "edgecolor": "#0072B2", "zorder": 3},
    {"facecolor": ("#E69F00", 0.2), "edgecolor": "#D55E00", "hatch": "//", "zorder": 2},
]
#: For each status: its meaning, the command and method that give it, and the arrival rates to try.
STUDIES = {
    "proved": ("holds for every queue that fits", "bound", None, "4:34:1"),
    "likely": ("a heuristic, with no guarantee", "sensitivity", "tchebycheff", [4, 12, 20, 28, 34]),
}


def time_in_system(status, servers, mean, sd):
    """The ends of one range by arrival rate, in ms."""
    _, command, method, rates = STUDIES[status]
    times = {"arrival": "rate={rate}/s,cv=1.2", "service": f"mean={mean}ms,sd={sd}ms", "servers": servers}
    rows = queuebounds.sweep(command, vary={"rate": rates}, method=method, effort="quick", jobs=1, **times)
    rows = rows[(rows.quantity == "mean_wait") & (rows.status == status) & rows.scope.isna()]
    waits = rows[rows.method == (method or "best")].set_index("rate")
    return 1000 * waits[["lower", "upper"]] + mean


figure = Figure(figsize=(9.5, 4.4), layout="constrained")
figure.suptitle("One fast server or four slow ones, from means and spreads alone", weight="bold")
for ax, status in zip(figure.subplots(1, 2, sharey=True), STUDIES, strict=True):
    bands = {name: time_in_system(status, *design) for name, design in DESIGNS.items()}
    for (name, band), other, look in zip(bands.items(), reversed(bands.values()), LOOKS, strict=True):
        ax.fill_between(band.index, band.lower, band.upper, label=name, **look)
        wins = band.index[band.upper < other.lower]
        where = f"from {wins.min()} to {wins.max()} jobs a second" if len(wins) else "at none of these rates"
        print(f"{status.capitalize()} to be quicker with {name}: {where}.")
    ax.set(title=f"{status.capitalize()}: {STUDIES[status][0]}", yscale="log", axisbelow=True)
    ax.set_xlabel("Arrivals a second (either design can take 40)")
    ax.set_yticks([30, 100, 300, 1000, 3000], ["30", "100", "300", "1000", "3000"])
    ax.grid(color="0.9")
    ax.legend(loc="upper left")
figure.axes[0].set_ylabel("Mean time in system (ms)")

path = sys.argv[1] if len(sys.argv) > 1 else "design-study.png"
figure.savefig(path, dpi=130)
print(f"The picture is in {path}.")
