"""What the tests of sweep share."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import queuebounds

#: Kingman's bound alone: one row for the bound, one for the best and two that follow from it.
KINGMAN = {"rho": "{rho}", "ca2": 1, "cs2": 2, "method": "kingman"}


def sweep_here(command="bound", threads=1, **options):
    """In this process, which saves starting workers."""
    with ThreadPoolExecutor(threads) as executor:
        return queuebounds.sweep(command, executor=executor, **options)


def start_command(out, vary, **popen):
    options = [text for name, value in KINGMAN.items() for text in (f"--{name}", str(value))]
    arguments = ["sweep", "bound", *options, "--vary", vary, "--jobs", "1", "--out", str(out)]
    return subprocess.Popen(
        [sys.executable, "-m", "queuebounds", *arguments], stderr=subprocess.PIPE, text=True, **popen
    )


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)
