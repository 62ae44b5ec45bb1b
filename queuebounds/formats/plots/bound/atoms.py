"""The laws of the queues with the shortest and the longest mean wait: where their atoms lie."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from queuebounds.formats.plots.canvas import Panel
from queuebounds.formats.plots.style import RED, SKY, heading, legend
from queuebounds.formats.plots.units import label_chances, label_times
from queuebounds.laws.families.discrete import Discrete
from queuebounds.laws.parse import parse
from queuebounds.results import Report, Result

_SIDES = {"arrival": ("Gaps", "Time between arrivals"), "service": ("Services", "Service time")}
#: The marks differ in size too, since both laws often have an atom at the same place.
_ENDS = {"lower": ("shortest wait", SKY, "o", 9), "upper": ("longest wait", RED, "^", 6)}


def atom_panels(report: Report) -> list[Panel]:
    """One for each time that the extreme queues vary."""
    candidates = report.select("mean_wait", "attained", "best", scope={})
    candidates += report.select("mean_wait", "likely", scope={})
    ends = next((result for result in candidates if result.witness), None)
    if ends is None:
        return []
    sides = {side: _laws(report, ends, side) for side in _SIDES}
    return [partial(_draw, report, ends, side, laws) for side, laws in sides.items() if laws]


def _laws(report: Report, ends: Result, side: str) -> dict[str, Discrete]:
    texts = {end: laws[side] for end, laws in (ends.witness or {}).items()}
    laws = {end: parse(text) for end, text in texts.items() if text != report.inputs[side]}
    return {end: law for end, law in laws.items() if isinstance(law, Discrete)}


def _draw(report: Report, ends: Result, side: str, laws: Mapping[str, Discrete], ax: Axes) -> None:
    noun, words = _SIDES[side]
    heading(ax, f"{noun} of the queues at the {ends.status} ends")
    least = min(float(np.min(law.masses)) for law in laws.values())
    floor = min(least / 4, 0.05)
    for end, (label, colour, marker, size) in _ENDS.items():
        if end in laws:
            points, masses = laws[end].points, laws[end].masses
            ax.vlines(points, floor, masses, color=colour, linewidth=size / 3 - 0.8)
            ax.plot(points, masses, marker, color=colour, markersize=size, label=label, clip_on=False)
        elif getattr(ends, end) is not None:
            ax.plot([], [], " ", label=f"{label}: only in a limit")
    longest = max(law.maximum for law in laws.values())
    ax.set_yscale("log")
    ax.set(xlim=(-0.03 * longest, 1.03 * longest), ylim=(floor, floor**-0.12))
    label_times(ax.xaxis, words, timed=report.time_unit is not None)
    label_chances(ax.yaxis, "Chance")
    legend(ax)
