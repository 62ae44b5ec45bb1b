"""Time and memory of the sweep command: against the number of scenarios, and against the cores.

    python benchmarks/sweep_scaling.py [LARGEST]

LARGEST is the largest number of scenarios (100,000); a hundredth and a tenth of it run too. Needs Unix.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

LOADS = 100


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    #: Of the largest process, be it the sweep or a worker.
    megabytes: float


def run(*arguments: str, suffix: str = ".csv") -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "queuebounds", "sweep", *arguments]
        start = time.perf_counter()
        process = subprocess.Popen([*command, "--out", Path(folder, "study" + suffix)])
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
    if status:
        raise SystemExit("The sweep failed.")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Cost(seconds, usage.ru_utime + usage.ru_stime, megabytes)


def two_moments(count: int, suffix: str) -> Cost:
    """Loads from 0.05 to 0.941, and scvs spread over (0, 4]."""
    step = 4 * LOADS / count
    return run(
        *("bound", "--arrival", "mean=1,scv={ca2}", "--service", "mean={rho},scv=4", "--effort", "quick"),
        *("--vary", f"ca2={step}:4:{step}", "--vary", "rho=0.05:0.941:0.009"),
        suffix=suffix,
    )


def simulations(count: int, jobs: int) -> Cost:
    return run(
        *("simulate", "--arrival", "h2(mean=1,scv=4)", "--service", "gamma(mean=3,scv=2)", "--servers", "4"),
        *("--customers", "500000", "--seed", "{seed}", "--vary", f"seed=1:{count}:1", "--jobs", str(jobs)),
    )


def main() -> None:
    largest = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
    print("Two-moment bounds at quick effort, on all cores")
    counts = [max(largest // share, LOADS) for share in (100, 10, 1)]
    for count, suffix in [*((count, ".csv") for count in counts), (counts[1], ".parquet")]:
        cost = two_moments(count, suffix)
        print(
            f"{count:>9,} to {suffix:8} {cost.seconds:7.1f} s {1000 * cost.seconds / count:6.2f} ms each "
            f"{1000 * cost.cpu_seconds / count:6.2f} ms of CPU each {cost.megabytes:5.0f} MB"
        )
    simulations(1, jobs=1)  # compiles the kernels
    count = max(min(largest // 100, 40), 4)
    one, two = simulations(count, jobs=1), simulations(count, jobs=2)
    print(
        f"{count} simulations: {one.seconds:.1f} s on one core and {two.seconds:.1f} s on two, "
        f"{one.seconds / two.seconds:.2f} times faster; CPU ratio {two.cpu_seconds / one.cpu_seconds:.2f}"
    )


if __name__ == "__main__":
    main()
