"""A sweep's rows arranged for drawing: what goes along the axis, and what makes the panels."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from queuebounds.errors import InputError
from queuebounds.formats.plots.style import LOOKS, one_line
from queuebounds.laws.units import NumberReader
from queuebounds.results import Status

#: The picture is of the first of these that the sweep has.
_SUBJECTS = ("servers", "arrival_rate", "expectation", "mean_wait", "decay_rate")
_FIELDS = ["value", "lower", "upper", "infinite"]


@dataclass(frozen=True)
class Series:
    """``ends`` has the result's figures by scenario number."""

    status: Status
    label: str
    ends: pd.DataFrame


@dataclass(frozen=True)
class Group:
    """Scenarios that share a panel. ``places`` has their places on the axis in order, by scenario number."""

    title: str
    places: pd.Series
    #: Whether only the name on the axis changes, so that a line between two scenarios means something.
    is_continuous: bool


@dataclass(frozen=True)
class Along:
    """The varied name on the axis: numbers of dimension time**power, or else ``labels`` at 0, 1, 2..."""

    name: str
    places: pd.Series
    power: int = 0
    labels: Sequence[str] = ()


def subject_of(frame: pd.DataFrame) -> str | None:
    present = frame["quantity"][frame["scope"].isna()].dropna().unique()
    return next((name for name in (*_SUBJECTS, *present) if name in present), None)


def series_of(frame: pd.DataFrame, quantity: str | None) -> list[Series]:
    """One for each status. Formulas get one each where they are all that the sweep has."""
    rows = frame[(frame["quantity"] == quantity) & frame["scope"].isna()]
    has_only_formulas = frame.attrs.get("command") == "approximate"
    found = []
    for status in LOOKS:
        own = rows[rows["status"] == str(status)]
        if (own["method"] == "best").any():
            own = own[own["method"] == "best"]
        if status is Status.CONJECTURED and found:
            continue
        if status is Status.APPROXIMATE and has_only_formulas:
            found += [_series(status, str(name), part) for name, part in own.groupby("method", sort=False)]
        elif len(own):
            found.append(_series(status, str(status), own))
    return found


def _series(status: Status, label: str, rows: pd.DataFrame) -> Series:
    # Of several formulas, the last is the one on the page of bound.
    rows = rows.drop_duplicates("scenario_number", keep="last" if status is Status.APPROXIMATE else "first")
    ends = rows.set_index("scenario_number")[_FIELDS].astype(float)
    return Series(status, label, ends.assign(infinite=ends["infinite"].fillna(0)))


def arrange(frame: pd.DataFrame, varied: Sequence[str]) -> tuple[Along, list[Group]]:
    """The first name with several values goes along the axis. Names that tell more apart make groups."""
    table = frame.drop_duplicates("scenario_number").set_index("scenario_number")[list(varied)]
    if not varied:
        table["scenario"] = table.index
    names = [name for name in table if table[name].nunique(dropna=False) > 1] or [table.columns[0]]
    along, keys = _along(names[0], table[names[0]]), names[:1]
    for name in names[1:]:
        if table.duplicated([*keys, name]).sum() < table.duplicated(keys).sum():
            keys.append(name)
    parts = table.groupby(keys[1:], sort=False, dropna=False) if keys[1:] else [((), table)]
    return along, [
        Group(
            ", ".join(f"{name} = {_spelled(value)}" for name, value in zip(keys[1:], values, strict=True)),
            along.places[part.index].sort_values(kind="stable"),
            not along.labels and len(part[names[1:]].drop_duplicates()) <= 1
            if names[1:]
            else not along.labels,
        )
        for values, part in parts
    ]


def _along(name: str, column: pd.Series) -> Along:
    if pd.api.types.is_numeric_dtype(column) and np.isfinite(column).all():
        return Along(name, column.astype(float))
    texts = column.map(_spelled)
    distinct = list(texts.unique())
    for power in (0, 1, -1, 2, 3):
        reader = NumberReader()
        with suppress(InputError):
            numbers = {text: float(reader.read(text, name, power)) for text in distinct}
            return Along(name, texts.map(numbers).astype(float), power)
    places = texts.map({text: place for place, text in enumerate(distinct)}).astype(float)
    return Along(name, places, labels=[one_line(text, 32) for text in distinct])


def _spelled(value: object) -> str:
    return "" if pd.isna(value) else f"{value:.12g}" if isinstance(value, float) else str(value)
