"""``analyze --effort quick`` on long logs, against pandas reading the file and parsing its timestamps.

Each run is a fresh process, timed by the clock with its imports. Give other row counts as arguments.
"""

import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import queuebounds

SIZES = (1_000_000, 3_000_000, 10_000_000)
AT_ONCE = 100_000
#: For each way of writing timestamps, what pandas is told of it.
STAMPS = {"ISO": "format='ISO8601'", "epoch": "unit='us'"}
PANDAS = "import pandas; pandas.to_datetime(pandas.read_csv(sys.argv[1])['arrival'], {})"
ANALYZE = "import queuebounds; queuebounds.analyze(sys.argv[1], 4, effort='quick')"
USAGE = "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"


def write_log(path, rows, stamps):
    """Poisson arrivals and lognormal services, at load 0.8 on four servers."""
    generator, clock = np.random.default_rng(0), np.datetime64("2025-01-01", "us")
    for done in range(0, rows, AT_ONCE):
        count = min(AT_ONCE, rows - done)
        times = clock + np.cumsum(generator.exponential(1e5, count)).astype("timedelta64[us]")
        clock = times[-1]
        durations = np.round(320 * generator.lognormal(-0.5, 1, count), 3)
        frame = pd.DataFrame(
            {
                "arrival": times.astype(str if stamps == "ISO" else int),
                "duration_ms": durations,
                "status": 200,
            }
        )
        frame.to_csv(path, mode="a", header=not done, index=False)


def measure(code, path):
    """Seconds, and peak memory in GB."""
    command = [sys.executable, "-c", f"import resource, sys; {code}; {USAGE}", path]
    start = time.perf_counter()
    peak = float(subprocess.check_output(command))
    return time.perf_counter() - start, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


with tempfile.TemporaryDirectory() as folder:
    write_log(Path(folder, "first.csv"), 1000, "ISO")
    queuebounds.analyze(Path(folder, "first.csv"), 4, effort="quick")  # compiles the kernels
    print("stamps         rows  pandas, s  analyze, s  ratio  analyze, GB")
    for stamps, rows in product(STAMPS, [int(float(text)) for text in sys.argv[1:]] or SIZES):
        path = Path(folder, "log.csv")
        write_log(path, rows, stamps)
        (baseline, _), (seconds, memory) = (
            measure(PANDAS.format(STAMPS[stamps]), path),
            measure(ANALYZE, path),
        )
        ratio = seconds / baseline
        print(
            f"{stamps:6} {rows:12,} {baseline:10.1f} {seconds:11.1f} {ratio:6.2f} {memory:12.2f}", flush=True
        )
        path.unlink()
