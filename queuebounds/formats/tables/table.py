"""What every format gives: a heading known at once, and rows that come in batches."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import zip_longest

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from queuebounds.errors import InputError
from queuebounds.results import Notice

MOST_ROWS = 30_000_000
MOST_COLUMNS = 2000
#: Rows that are looked at to find the separator, the header and what each column holds.
HEAD_ROWS = 200

Row = list[str]
#: A row, after the number of the line on which it starts.
NumberedRow = tuple[int, Row]


class Flaw(IntEnum):
    NONE = 0
    #: More cells than the header names, and the surplus is words: probably a remark.
    EXTRA_TEXT = 1
    #: The surplus is a number: probably cells were shifted, or a decimal comma split one.
    EXTRA_NUMBER = 2
    UNREADABLE = 3


@dataclass(frozen=True)
class Heading:
    """``names`` are empty when there is no header, and ``units`` come from a row of units below it."""

    names: Row
    sample: list[Row]
    units: Row = field(default_factory=list)
    #: Formats whose numbers are never in a local spelling count as comma-separated.
    separator: str = ","
    #: What the numbers of the rows count: line, row or record.
    place: str = "line"
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class Batch:
    lines: NDArray[np.int64]
    columns: Mapping[int, pa.Array]
    flaws: NDArray[np.int8]

    def kept(self, keep: NDArray[np.bool_]) -> "Batch":
        if keep.all():
            return self
        columns = {index: cells.filter(pa.array(keep)) for index, cells in self.columns.items()}
        return Batch(self.lines[keep], columns, self.flaws[keep])


@dataclass(frozen=True)
class OpenTable:
    """``batches`` can be called once, and gives at least the columns that it is asked for."""

    heading: Heading
    batches: Callable[[Sequence[int]], Iterator[Batch]]
    #: Whether people lay this format out by hand, with empty rows and totals.
    laid_out: bool = True


@dataclass(frozen=True)
class Table:
    """Columns by 0-based position. They hold text, unless Parquet or a DataFrame gave them a type."""

    heading: Heading
    lines: NDArray[np.int64]
    columns: dict[int, pa.ChunkedArray]
    flaws: NDArray[np.int8]
    total_lines: tuple[int, ...] = ()


def batch_of(rows: Sequence[NumberedRow], width: int) -> Batch:
    """Rows of any length as ``width`` columns of text."""
    flaws = np.zeros(len(rows), np.int8)
    for index, (_, row) in enumerate(rows):
        if len(row) > width and (surplus := "".join(row[width:]).strip()):
            flaws[index] = Flaw.EXTRA_NUMBER if surplus[0].isdigit() else Flaw.EXTRA_TEXT
    cells: list[Iterable[str]] = list(zip_longest(*(row[:width] for _, row in rows), fillvalue=""))
    cells += [[""] * len(rows)] * (width - len(cells))
    columns = {index: pa.array(column, pa.string()) for index, column in enumerate(cells)}
    return Batch(np.array([line for line, _ in rows], np.int64), columns, flaws)


def check_size(rows: int = 0, columns: int = 0) -> None:
    if rows > MOST_ROWS:
        raise InputError(f"The table has more than the limit of {MOST_ROWS:,} rows. Split it by period.")
    if columns > MOST_COLUMNS:
        raise InputError(f"The table has {columns:,} columns; the limit is {MOST_COLUMNS:,}.")
