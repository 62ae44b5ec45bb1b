"""queuebounds beside other packages, on the same inputs in one run, with both sides' answers checked.

Usage: python benchmarks/peers/compare.py PYTHON_OF_THE_PEERS
"""

import json
import subprocess
import sys
from pathlib import Path

from their_side import CUSTOMERS
from timing import timed

import queuebounds

PATIENCE = 60
LAWS = {"H2": "h2(mean={},scv=4)", "E2": "erlang(k=2,mean={})", "E50": "erlang(k=50,mean={})"}
#: Shape, mean service time, servers, and the speed aimed at.
PHASE_TYPE = [("E50", 0.9, 1, 1000), ("H2", 0.7, 1, 1), ("E2", 0.7, 1, 1), ("H2", 7, 10, 1)]


def theirs(*job):
    """A peer's answer and time, or None when it fails or takes too long."""
    command = [sys.argv[1], str(Path(__file__).with_name("their_side.py")), json.dumps(job)]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, check=True)
    except subprocess.SubprocessError as error:
        why = (
            f"took over {PATIENCE} s" if isinstance(error, subprocess.TimeoutExpired) else error.stderr[-200:]
        )
        print(f"  {job[0]}: {why.strip()}")
        return None
    return json.loads(done.stdout.splitlines()[-1])


def report(work, ratio, target, figures):
    verdict = "met" if ratio >= target else "MISSED"
    print(f"{work}: {ratio:,.2f} times as fast (target {target:.4g}, {verdict}); {figures}\n", flush=True)


def require(ours, truth, tolerance):
    if abs(ours / truth - 1) > tolerance:
        raise SystemExit(f"Our answer {ours} is not {truth}")


def nudged(number, run):
    """A new input each time, so that no cache of ours can help."""
    return f"{number + run * 1e-15:.15f}"


def two_moment_value():
    def value(run):
        report = queuebounds.bound(rho=nudged(0.99, run), ca2=4, cs2=4, method="chen-whitt")
        return report.get("mean_wait", "attained").upper

    ours, seconds = timed(value)
    # benchmarks/two_moment_speed.py confirms this figure by the paper's own algorithm.
    require(ours, 394.533188766, 1e-9)
    if peer := theirs("line_solver_extremal", 0.99, 4):
        figures = (
            f"{seconds * 1e3:.2f} ms against {peer[1]:.2f} s, whose answer is off by {peer[0] / ours - 1:.0%}"
        )
        report("Chen-Whitt value against line-solver", peer[1] / seconds, 20, figures)


def phase_type_means():
    for shape, mean, servers, target in PHASE_TYPE:

        def wait(run, law=LAWS[shape], mean=mean, servers=servers):
            report = queuebounds.exact(law.format(1), law.format(nudged(mean, run)), servers, effort="quick")
            return report.get("mean_wait").value

        ours, seconds = timed(wait)
        agreeing = {}
        for name in ("line_solver_one_server",) * (servers == 1) + ("line_solver", "most_queue", "phph"):
            if peer := theirs(name, shape, mean, servers):
                print(f"  {name}: {peer[0]:.9g} in {peer[1]:.3g} s")
                agreeing.update({name: peer[1]} if abs(peer[0] / ours - 1) < 1e-6 else {})
        if not agreeing:
            raise SystemExit(f"No peer confirms our {ours} for {shape}/{shape}/{servers}")
        best = min(agreeing, key=agreeing.get)
        figures = f"{ours:.9g} in {seconds * 1e3:.2f} ms against {agreeing[best] * 1e3:,.2f} ms"
        report(f"{shape}/{shape}/{servers} against {best}", agreeing[best] / seconds, target, figures)


def simulation():
    customers = 32 * 2_000_000
    for servers in (1, 10):
        model = ("exp(mean=1)", f"exp(mean={0.7 * servers})", servers)
        truth = queuebounds.exact(*model).get("mean_wait").value

        def wait(run, model=model):
            report = queuebounds.simulate(*model, customers=customers // 32, threads=1, seed=run)
            return report.get("mean_wait").value

        ours, seconds = timed(wait)
        require(ours, truth, 0.01)
        peers = {name: theirs(name, 0.7 * servers, servers) for name in ("ciw", "simpy")}
        speeds = {
            name: CUSTOMERS / peer[1]
            for name, peer in peers.items()
            if peer and abs(peer[0] / truth - 1) < 0.2
        }
        figures = ", ".join(
            f"{name} {speed:.2g}" for name, speed in {"ours": customers / seconds, **speeds}.items()
        )
        ratio = customers / seconds / max(speeds.values())
        report(f"Simulating M/M/{servers} on one core", ratio, 1000, f"customers a second: {figures}")


def start_up():
    def process(*command):
        return timed(lambda _: subprocess.run(command, capture_output=True, check=True).returncode)[1]

    command = str(Path(sys.executable).with_name("queuebounds"))
    quick = process(command, "bound", "--rho", "0.9", "--ca2", "4", "--cs2", "4", "--effort", "quick")
    importing = process(sys.argv[1], "-c", "import line_solver")
    report(
        "A whole quick bound against importing line_solver",
        importing / quick,
        3,
        f"{quick:.2f} s against {importing:.2f} s",
    )
    helping, click = process(command, "--help"), process(sys.executable, "-c", "import click")
    report(
        "--help against importing click",
        click / helping,
        1 / 3,
        f"{helping * 1e3:.0f} ms against {click * 1e3:.0f} ms",
    )


if __name__ == "__main__":
    for comparison in (two_moment_value, phase_type_means, simulation, start_up):
        comparison()
