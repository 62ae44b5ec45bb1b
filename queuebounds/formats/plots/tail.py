"""The chance of waiting longer than t, on a log scale: the picture of ``exact`` and ``simulate``."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from queuebounds.formats.figures import Figures
from queuebounds.formats.plots.canvas import Picture
from queuebounds.formats.plots.style import GREY, LOOKS, at_load, both_times, heading, legend, say
from queuebounds.formats.plots.units import label_chances, label_times
from queuebounds.results import Report, Result, Status
from queuebounds.solvers.arrays import Floats

TITLE = "Tail of the wait"
NOBODY_WAITS = "Nobody waits."
#: A tail that reaches this many times further than its middle is long, and gets a log scale of time.
_LONG = 100


def picture(report: Report, data: Mapping[str, Any]) -> Picture:
    return Picture(f"The wait {at_load(report)}", both_times(report), [partial(_draw, report, data)])


def _draw(report: Report, data: Mapping[str, Any], ax: Axes) -> None:
    heading(ax, TITLE)
    is_exact = report.command == "exact"
    status = Status.EXACT if is_exact else Status.SIMULATED
    times, chances = exact_tail(data) if is_exact else _in_user_units(data["tail_curve"] or ((), ()), data)
    if not times.size:
        hint = "No exact method gives the tail of this queue." if is_exact else "This run gave no tail."
        say(ax, NOBODY_WAITS if data["queue"].never_waits else hint)
        return
    if not chances.any():
        say(ax, NOBODY_WAITS if is_exact or data["queue"].never_waits else "No simulated job waited.")
        return
    draw_curve(ax, times, chances, status, str(status))
    own = report.select(status=status)
    points = draw_points(ax, own, status, Figures(report.time_unit is not None, digits=3))
    for mean in [r for r in own if r.quantity == "mean_wait" and r.value is not None][:1]:
        words = f"mean wait {Figures(report.time_unit is not None, digits=4).result(mean)}"
        ax.axvline(mean.value or 0, color=GREY, linestyle=":", linewidth=1.2, label=words)
    frame_tail(ax, [*zip(times, chances, strict=True), *points], timed=report.time_unit is not None)
    legend(ax, "upper right")


def exact_tail(data: Mapping[str, Any]) -> tuple[Floats, Floats]:
    return _in_user_units(np.reshape(data["exact_curve"](), (-1, 2)).T, data)


def _in_user_units(curve: Any, data: Mapping[str, Any]) -> tuple[Floats, Floats]:
    return np.array(curve[0], dtype=float) * data["scale"], np.array(curve[1], dtype=float)


def draw_curve(ax: Axes, times: Floats, chances: Floats, status: Status, label: str) -> None:
    ax.plot(times[chances > 0], chances[chances > 0], **LOOKS[status].line, label=label, zorder=3)


def draw_points(
    ax: Axes, results: Iterable[Result], status: Status, figures: Figures | None = None, label: str = ""
) -> list[tuple[float, float]]:
    """Percentiles and tail probabilities with their ranges. With ``figures``, each is spelled out too."""
    look, points = LOOKS[status], []
    for result in results:
        if result.quantity not in ("wait_quantile", "tail_probability") or result.at is None:
            continue
        ends = [end for end in (result.lower, result.upper) if end is not None]
        marked = ends if result.value is None else [result.value]
        # A percentile of 0 lies above the curve, and a chance of 0 below the axis.
        if not any(marked):
            continue
        places = [_place(result, figure) for figure in marked]
        if len(ends) == 2:
            span = np.transpose([_place(result, end) for end in ends])
            ax.plot(*span, color=look.colour, linewidth=2, zorder=4)
        ax.plot(*np.transpose(places), **look.point, zorder=4, label=None if points else label or None)
        if figures and len(points) < 8:
            words = f"{figures.label(result)}: {figures.result(result)}"
            ax.annotate(words, places[-1], (7, 4), textcoords="offset points", size=9, annotation_clip=True)
        points += places
    return points


def _place(result: Result, figure: float) -> tuple[float, float]:
    at = result.at or 0.0
    return (figure, 1 - at) if result.quantity == "wait_quantile" else (at, figure)


def frame_tail(ax: Axes, points: Iterable[tuple[float, float]], *, timed: bool) -> None:
    """Scales, limits and labels that take in these points (t, chance)."""
    times, chances = np.transpose([point for point in points if point[1] > 0])
    least, most, longest = chances.min(), chances.max(), times.max() or 1.0
    ax.set_yscale("log")
    ax.set_ylim(min(least / 1.5, most / 15), 1.15 if most > 0.02 else 5 * most)
    early = times[(chances >= most / 10) & (times > 0)]
    if early.size > 3 and longest > _LONG * early.max():
        ax.set_xscale("log")
        ax.set_xlim(max(early.min(), early.max() / 1000), 1.2 * longest)
    else:
        ax.set_xlim(0, 1.03 * longest)
    label_times(ax.xaxis, "Wait t", timed=timed)
    label_chances(ax.yaxis, "Chance of waiting longer than t")
