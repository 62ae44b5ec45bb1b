"""The band in which the tail of the wait is proved to lie, with the report's other figures on it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from queuebounds.formats.plots.style import LOOKS, heading, legend, say
from queuebounds.formats.plots.tail import (
    NOBODY_WAITS,
    TITLE,
    draw_curve,
    draw_points,
    exact_tail,
    frame_tail,
)
from queuebounds.queue.inequalities.tails import Points
from queuebounds.results import Report, Status
from queuebounds.solvers.arrays import Floats

_STEPS = 120


def draw_envelope(report: Report, data: Mapping[str, Any], ax: Axes) -> None:
    heading(ax, TITLE)
    if data["queue"].never_waits:
        say(ax, NOBODY_WAITS)
        return
    overall, points = report.select(scope={}), []
    times, lower, upper = _envelope(report, data)
    is_proved = bool((upper < 1).any())
    if is_proved:
        look = LOOKS[Status.PROVED]
        ax.fill_between(times, lower, upper, **look.band, label="proved")
        for edge, name in ((upper, "upper"), (lower, "lower")):
            ax.plot(times[edge > 0], edge[edge > 0], **look.line, gid=f"proved {name}")
        points += zip(times, upper, strict=True)
    if report.select("mean_wait", "exact", scope={}) and (curve := exact_tail(data))[1].any():
        draw_curve(ax, *curve, Status.EXACT, "exact" if report.command == "bound" else "exact, base model")
        points += zip(*curve, strict=True)
    for status in (Status.PROVED, Status.LIKELY, Status.EXACT, Status.SIMULATED):
        rows = [
            r for r in overall if r.status is status and (status is not Status.PROVED or r.method == "best")
        ]
        if status is Status.PROVED:
            rows = [row for row in rows if row.upper is not None and is_proved]
        has_entry = any(label.startswith(status) for label in ax.get_legend_handles_labels()[1])
        points += draw_points(ax, rows, status, label="" if has_entry else str(status))
    if not any(chance > 0 for _, chance in points):
        say(ax, "No bound on the tail is proved.")
        return
    frame_tail(ax, points, timed=report.time_unit is not None)
    legend(ax, "upper right")


def _envelope(report: Report, data: Mapping[str, Any]) -> tuple[Floats, Floats, Floats]:
    """Times in the user's units, to a little past the report's furthest figure, and both ends at each."""
    envelope, scale = data["tail_envelope"], data["scale"]
    levels = {0.99, *(result.at for result in report.select("wait_quantile"))}
    reach = [result.upper or 0.0 for result in envelope(Points(list(filter(None, levels)), ()))]
    reach += [(result.at or 0.0) / scale for result in report.select("tail_probability")]
    top = 1.25 * max(reach, default=0.0) or 5 * data["queue"].service.mean
    times = np.union1d(np.linspace(0, top, _STEPS), np.geomspace(top / 1e4, top, _STEPS // 2))
    ranges = envelope(Points((), times.tolist()))
    lower = np.array([result.lower or 0.0 for result in ranges])
    upper = np.array([1.0 if result.upper is None else result.upper for result in ranges])
    return times[: len(ranges)] * scale, lower, upper
