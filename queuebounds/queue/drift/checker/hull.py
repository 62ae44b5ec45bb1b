"""Step 5: finitely many columns whose hull holds the facts' functions at every real time.

On a cell [a, b], a function with a second derivative is (1 - s)² f(a) + 2s(1 - s) c + s² f(b) at
a + s(b - a), where c is the chord's midpoint less (b - a)² f''(ξ)/4 for some ξ in the cell. So each cell
needs its two ends and one middle column, whose entries are intervals.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from queuebounds.errors import NotApplicableError
from queuebounds.laws.facts import Facts
from queuebounds.queue.drift.checker.rows import Row, smooth_rows
from queuebounds.solvers.arrays import Floats
from queuebounds.solvers.rounding import round_down, round_up

#: An entry is off by less than this share of its size, and so is a sum of a hundred products of them.
ENTRY_ERROR = 2.0**-44
_FAR_RATIO = 1.05
_LEAST_MGF_TAIL = 60  # the tail column starts where the mgf's exponent is at least this


@dataclass(frozen=True)
class Hull:
    """The rows' means lie between ``least`` and ``greatest``. Column j stands at the time ``places[j]``."""

    places: Floats
    centres: Floats
    radii: Floats
    least: Floats
    greatest: Floats
    #: Each column's least and greatest entry for the function t².
    squares: Floats
    #: Each column's least entry for 1 + top(t)/E top(T), a function whose mean is at most 2.
    sizes: Floats

    def with_cut(self, node: int, least: float, greatest: float) -> Hull:
        """With the further fact least <= E (node - T)⁺ <= greatest, for a node within reach."""
        row = np.maximum(node - self.places, 0)
        return replace(
            self,
            centres=np.vstack([self.centres, row]),
            radii=np.vstack([self.radii, ENTRY_ERROR * node * (row > 0)]),
            least=np.append(self.least, least),
            greatest=np.append(self.greatest, greatest),
        )


def hull_of(facts: Facts, reach: int, error: float = 0.0) -> Hull:
    """Every node up to ``reach`` ends a cell. Moments may be off by the share ``error``."""
    rows = smooth_rows(facts, reach, error)
    top = max(rows, key=lambda row: row.growth)
    nodes = _nodes(facts, reach, rows)
    open_ended = facts.exact_maximum is None or facts.exact_maximum > nodes[-1]
    entries = [
        _enclose(row, nodes, top if open_ended else None) for row in (*rows, Row.power(2, Fraction(0)))
    ]
    places = np.append(_with_middles(nodes, (nodes[:-1] + nodes[1:]) / 2), nodes[-1:] if open_ended else [])
    ends = [(round_down(row.least), round_up(row.greatest)) for row in rows]
    if facts.mad is not None:
        # E (mean - T)⁺ is half of mad. The kink stands at the nearest float.
        row, shift = np.maximum(facts.mean - places, 0), abs(Fraction(facts.mean) - facts.exact_mean)
        entries.insert(-1, np.array([row, row]) + np.outer([-1, 1], row > 0) * ENTRY_ERROR * facts.mean)
        ends.append((round_down(facts.mad / 2 - shift), round_up(facts.mad / 2 + shift)))
    # A percentile's time belongs to the pieces on both sides of it, which lets them share an atom there.
    pieces = _pieces(facts, nodes[-1])
    members = [np.flatnonzero((low <= places) & (places <= high)) for low, high, _ in pieces]
    chosen = np.concatenate(members)
    owners = np.repeat(np.arange(len(pieces)), [member.size for member in members])
    ones = np.array([np.ones(places.size), np.ones(places.size)])
    ones[0, -1] = not open_ended
    bounds = np.array([*(ones[:, chosen] * (owners == k) for k in range(len(pieces)))])
    bounds = np.concatenate([bounds, np.array(entries[:-1])[:, :, chosen]])
    ends = [(round_down(mass), round_up(mass)) for _, _, mass in pieces] + ends
    sizes = (ones[0] + entries[rows.index(top)][0] / round_up(top.greatest))[chosen] * (1 - ENTRY_ERROR)
    if not (sizes.min() > 0.5 and np.isfinite(bounds).all()):
        raise NotApplicableError("the grid is too coarse for these facts")
    radii = (bounds[:, 1] - bounds[:, 0]) / 2 + ENTRY_ERROR * np.abs(bounds).max(axis=1)
    least, greatest = np.array(ends).T
    return Hull(places[chosen], bounds.mean(axis=1), radii, least, greatest, entries[-1][:, chosen], sizes)


def _pieces(facts: Facts, last_node: float) -> list[tuple[float, float, Fraction]]:
    """The range and the mass of each stretch between percentiles."""
    marks = [(Fraction(0), facts.exact_minimum), *((p.level, p.at) for p in sorted(facts.percentiles))]
    marks.append((Fraction(1), min(facts.exact_maximum or Fraction(last_node), Fraction(last_node))))
    if any(high < low for (_, low), (_, high) in pairwise(marks)):
        raise NotApplicableError("the percentiles are out of order, or far past the grid")
    return [(round_down(low), round_up(high), to - of) for (of, low), (to, high) in pairwise(marks)]


def _nodes(facts: Facts, reach: int, rows: list[Row]) -> Floats:
    """The integers up to ``reach``, cells that widen from there, and every time that a fact names."""
    named = [facts.exact_minimum, facts.exact_mean, *(p.at for p in facts.percentiles)]
    start = max(float(reach), round_up(max(named)))
    rate = float(max(row.growth[0] for row in rows))
    finish = max(1.1 * start, _LEAST_MGF_TAIL / rate) if rate else 1e6 * max(start, *(r.scale for r in rows))
    finish = min(finish, math.inf if facts.exact_maximum is None else round_up(facts.exact_maximum))
    if finish > 1e22:
        raise NotApplicableError("the facts span too many orders of magnitude")
    far, widest = [float(reach)], 0.15 / rate if rate else math.inf
    while far[-1] < finish:
        far.append(min(far[-1] * _FAR_RATIO, far[-1] + widest))
    marks = [way(time) for time in named for way in (round_down, round_up)]
    nodes = np.unique(np.concatenate([np.arange(reach), far, marks, [finish]]))
    return np.asarray(nodes[(nodes >= round_down(facts.exact_minimum)) & (nodes <= finish)])


def _enclose(row: Row, nodes: Floats, top: Row | None) -> Floats:
    """The least and greatest entry of each column. With ``top``, the last stands for all later times."""
    values, bends = row.at(nodes)
    chords, drops = (values[:-1] + values[1:]) / 2, np.diff(nodes) ** 2 / 4
    # Each row's second derivative is monotone, so the cell's ends bound it.
    options = np.sort([chords - drops * bends[:-1], chords - drops * bends[1:]], axis=0)
    options += np.outer([-1, 1], ENTRY_ERROR * np.abs(chords))
    entries = np.array([_with_middles(values, middles) for middles in options])
    if top is None:
        return entries
    # Past the last node T, row(t) top(T)/top(t) is monotone: it lies between row(T) and its limit.
    limit = row.limit_against(top) * float(top.at(nodes[-1:])[0][0])
    return np.column_stack([entries, sorted([values[-1], limit])])


def _with_middles(ends: Floats, middles: Floats) -> Floats:
    both = np.empty(2 * ends.size - 1)
    both[::2], both[1::2] = ends, middles
    return both
