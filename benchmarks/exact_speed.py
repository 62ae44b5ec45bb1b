"""The whole call to ``exact``, for the mean alone and for the usual report."""

import statistics
import time

import queuebounds

QUEUES = {
    "M/M/1": ("exp(mean=1)", "exp(mean=0.9)", 1),
    "E2/E2/1": ("erlang(k=2,mean=1)", "erlang(k=2,mean=0.9)", 1),
    "H2/H2/1": ("h2(mean=1,scv=4)", "h2(mean=0.9,scv=4)", 1),
    "E50/E50/1": ("erlang(k=50,mean=1)", "erlang(k=50,mean=0.9)", 1),
    "H2/H2/10": ("h2(mean=1,scv=4)", "h2(mean=7,scv=4)", 10),
    "M/M/10000": ("exp(mean=1)", "exp(mean=9900)", 10_000),
    "M/D/100": ("exp(mean=1)", "det(90)", 100),
    "M/lognormal/1": ("exp(mean=1)", "lognormal(mean=0.9,scv=4)", 1),
}


def timed(queue, effort, repeats):
    """The mean wait, and the median processor time in milliseconds."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        report = queuebounds.exact(*queue, effort=effort)
        times.append((time.process_time() - start) * 1e3)
    return report.get("mean_wait"), statistics.median(times)


def main():
    unit = timed(QUEUES["M/M/1"], "quick", 51)[1]
    for name, queue in QUEUES.items():
        (mean, quick), (_, usual) = timed(queue, "quick", 51), timed(queue, "normal", 5)
        print(
            f"{name:14} {mean.value:14.10f} by {mean.method:15} mean alone {quick:5.2f} ms "
            f"({quick / unit:4.1f} times M/M/1), usual report {usual:6.1f} ms"
        )


if __name__ == "__main__":
    main()
