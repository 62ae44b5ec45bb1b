"""The picture of ``extremal``: at each end, the dual function touches the objective at the law's atoms."""

import textwrap
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from queuebounds.formats.figures import Figures
from queuebounds.formats.plots.canvas import Picture
from queuebounds.formats.plots.style import BLACK, BLUE, GREY, RED, SMALL, heading, legend, say
from queuebounds.formats.plots.units import label_times
from queuebounds.results import Report
from queuebounds.solvers.arrays import Floats

_MOST_LABELS = 8


def picture(report: Report, data: Mapping[str, Any]) -> Picture:
    sought = data["sought"]
    argument = Figures(report.time_unit is not None).number(float(sought.at), sought.argument_power)
    return Picture(
        f"The range of {sought.words_at(argument)}",
        f"Given {report.inputs['time']}",
        [partial(_draw, report, data, side) for side in ("upper", "lower")],
        [(1, 0)],
        (10, 4.9),
        shares_legend=True,
    )


def _draw(report: Report, data: Mapping[str, Any], side: str, ax: Axes) -> None:
    timed, power, law = report.time_unit is not None, data["power"], data["laws"].get(side)
    proved = report.get("expectation", "proved")
    end = data["proved"][side]
    one_end = replace(
        proved, **{"lower": None, "upper": None, side: end if end is None else _shown(end, proved, side)}
    )
    heading(ax, f"{side.capitalize()} end: {Figures(timed).result(one_end, power)}")
    note = textwrap.fill(data["notes"][side] or "", 62)
    if side not in data["duals"] and law is None:
        say(ax, textwrap.fill(note, 45) or "No law reaches this end.")
        return
    objective = data["sought"].objective(Fraction(1)).values
    if side in data["duals"]:
        x, values, dual = data["duals"][side]
    else:
        x = np.linspace(0, 1.25 * max(law.maximum, 2 * law.mean), 200)
        values, dual = objective(x), None
    ax.plot(x, values, color=BLACK, linewidth=1.6, label="the function averaged")
    if dual is not None:
        label = "dual function, whose mean the facts fix"
        ax.plot(x, dual, color=BLUE, linestyle="--", linewidth=1.8, label=label)
    # A dual polynomial soon leaves the objective far behind, and only their meeting is of interest.
    low, high = float(values.min()), float(values.max())
    room = 0.3 * (high - low or high or 1)
    ax.set(xlim=(x[0] - 0.03 * (x[-1] - x[0]), x[-1] + 0.03 * (x[-1] - x[0])), ylim=(low - room, high + room))
    if law is not None:
        _draw_atoms(ax, law.points, objective(law.points), law.masses)
    if note:
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
        ax.text(0.02, 0.02, note, transform=ax.transAxes, size=SMALL, color=GREY, va="bottom", bbox=box)
    label_times(ax.xaxis, "X", timed=timed)
    label_times(ax.yaxis, "Function of X", timed=timed, power=power)
    legend(ax)


def _shown(end: Fraction, proved: Any, side: str) -> float:
    """An end of exactly 3/10 reads 0.3, though the float that bounds it is a little further out."""
    return float(end) if Fraction(repr(float(end))) == end else getattr(proved, side)


def _draw_atoms(ax: Axes, points: Floats, heights: Floats, masses: Floats) -> None:
    label = "atoms of the extreme law, with their chances"
    ax.plot(points, heights, "o", color=RED, markeredgecolor="white", markersize=8, zorder=4, label=label)
    left, right = ax.get_xlim()
    shares = (points - left) / (right - left)
    # Labels of atoms that lie close together go further and further up.
    lift = 0
    for index, share in enumerate(shares[:_MOST_LABELS]):
        lift = lift + 1 if index and share - shares[index - 1] < 0.12 else 0
        ax.annotate(
            f"{100 * masses[index]:.3g}%",
            (points[index], heights[index]),
            (0, 8 + 12 * lift),
            textcoords="offset points",
            ha="left" if share < 0.1 else "right" if share > 0.9 else "center",
            size=SMALL,
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5},
        )
