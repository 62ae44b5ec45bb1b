"""Customers a second in ``simulate``, against a bare Numba loop that only sums waits, and on two cores.

Run it on an idle machine: the figure for two cores is by the wall clock.
"""

import time

import numba
import numpy as np

import queuebounds

CUSTOMERS = 64_000_000
LOAD = 0.9


@numba.njit
def bare_one_server(generator, servers, customers):
    wait = total = 0.0
    for _ in range(customers):
        wait = max(wait + generator.exponential(LOAD) - generator.exponential(1.0), 0.0)
        total += wait
    return total / customers


@numba.njit
def bare_several_servers(generator, servers, customers):
    free = np.zeros(servers)
    clock = total = 0.0
    for _ in range(customers):
        clock += generator.exponential(1.0)
        start = max(free[0], clock)
        total += start - clock
        end = start + generator.exponential(LOAD * servers)
        for server in range(1, servers):
            free[server - 1], end = min(end, free[server]), max(end, free[server])
        free[servers - 1] = end
    return total / customers


def fastest(function, *arguments):
    """The answer, and the least wall-clock and processor times of four calls. The first compiles."""
    times = []
    for _ in range(4):
        wall, processor = time.perf_counter(), time.process_time()
        answer = function(*arguments)
        times.append((time.perf_counter() - wall, time.process_time() - processor))
    return answer, *np.min(times, axis=0)


def model(servers):
    return "exp(mean=1)", f"exp(mean={LOAD * servers})", servers


def simulated(servers, threads):
    report = queuebounds.simulate(*model(servers), customers=CUSTOMERS // 32, threads=threads)
    return report.get("mean_wait").value


def main():
    for servers, bare in (1, bare_one_server), (10, bare_several_servers):
        truth = queuebounds.exact(*model(servers)).get("mean_wait").value
        theirs, _, bare_seconds = fastest(bare, np.random.default_rng(0), servers, CUSTOMERS)
        ours, one_core, seconds = fastest(simulated, servers, 1)
        _, two_cores, _ = fastest(simulated, servers, 2)
        if max(abs(ours - truth), abs(theirs - truth)) > 0.02 * truth:
            raise SystemExit(f"The answers disagree: {ours} and {theirs}, against {truth}")
        print(
            f"M/M/{servers}: {CUSTOMERS / seconds:.2g} customers a second on one core, "
            f"{bare_seconds / seconds:.2f} times the bare loop (target 0.8); "
            f"{one_core / two_cores:.2f} times that on two cores (target 1.8)"
        )


if __name__ == "__main__":
    main()
