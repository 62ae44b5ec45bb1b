"""CSV and its dialects. Arrow reads the regular blocks, and the csv module those that are not."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.csv

from queuebounds.formats.tables.layout import find_heading, is_value
from queuebounds.formats.tables.table import HEAD_ROWS, Batch, NumberedRow, OpenTable, Row, batch_of

_SEPARATORS = "\t;|,"
_MOST_LINES_IN_ROW = 1000


def open_delimited(blocks: Iterator[str], *, needs_header: bool) -> OpenTable:
    first = next(blocks, "")
    head = first.split("\n", HEAD_ROWS)[:HEAD_ROWS]
    separator = _find_separator(head, needs_header)
    heading, last_line = find_heading(_split_rows(head, separator, 1)[0], needs_header=needs_header)
    data = chain([first.split("\n", last_line)[-1]], blocks)
    return OpenTable(
        replace(heading, separator=separator),
        lambda wanted: _batches(data, separator, len(heading.names), last_line + 1),
    )


def _find_separator(head: list[str], needs_header: bool) -> str:
    """The one that gives rows of equal length, with the most text in cells that look like values."""
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*', head[0], re.IGNORECASE | re.ASCII):
        head[0] = ""
        if declared[1] in _SEPARATORS:
            return declared[1]
    lines = [line for line in head if line.strip()]
    if needs_header and lines and re.fullmatch(r"[^,;|\t]+", lines[0]):
        one_column = all(re.fullmatch(r"\s*-?\d+(,\d+)?\s*", line) for line in lines[1:])
        if one_column:
            return ";"
    scores = {separator: _score(lines, separator) for separator in _SEPARATORS}
    best = max(scores, key=lambda separator: scores[separator])
    # In a web server's log, the user agent holds a semicolon or a comma, but only inside quotes.
    is_only_quoted = not any(best in re.sub(r'"[^"]*"', "", line) for line in lines)
    if (not scores[best] or is_only_quoted) and not needs_header and _score(lines, " "):
        return " "
    return best if scores[best] else ","


def _score(lines: list[str], separator: str) -> float:
    rows = [row for _, row in _split_rows(lines, separator, 1)[0]]
    later = rows[len(rows) // 2 :]
    if 2 * sum(len(row) > 1 for row in later) < max(len(later), 1):
        return 0.0
    of_usual_length = Counter(len(row) for row in rows if len(row) > 1).most_common(1)[0][1]
    in_values = sum(len(cell) for row in later for cell in row if is_value(cell))
    # Text is full of commas, but a tab in every row is no accident.
    bonus = separator == "\t" and of_usual_length == len(rows)
    return (
        bonus
        + of_usual_length / len(rows)
        + in_values / max(1, sum(len(cell) for row in later for cell in row))
    )


def _batches(blocks: Iterator[str], separator: str, width: int, line: int) -> Iterator[Batch]:
    unfinished: list[str] = []
    for block in blocks:
        batch = None if unfinished else _regular_batch(block, separator, width, line)
        if batch is None:
            lines = unfinished + block.split("\n")[:-1]
            rows, unfinished = _split_rows(lines, separator, line, more=True)
            line += len(lines) - len(unfinished)
            batch = batch_of(rows, width)
        else:
            line += len(batch.lines)
        yield batch
    yield batch_of(_split_rows(unfinished, separator, line)[0], width)


def _regular_batch(block: str, separator: str, width: int, line: int) -> Batch | None:
    """The block's rows, if each is one line of ``width`` cells."""
    last = block[block.rfind("\n", 0, -1) + 1 : -1]
    if separator == " " or (
        '"' in block and (f'{separator} "' in block or not _quoted_row([last], 0, separator))
    ):
        return None
    names = [str(index) for index in range(width)]
    data = block.encode()
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    count = table.num_rows
    if count != np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")):
        return None
    columns = {index: cells.combine_chunks() for index, cells in enumerate(table.columns)}
    return Batch(np.arange(line, line + count), columns, np.zeros(count, np.int8))


def _split_rows(
    lines: Sequence[str], separator: str, first_line: int, *, more: bool = False
) -> tuple[list[NumberedRow], list[str]]:
    """The rows and, when there is ``more`` to come, the last lines if a quote may be open in them."""
    rows: list[NumberedRow] = []
    index = 0
    while index < len(lines):
        line, used = lines[index], 1
        if '"' not in line:
            row = line.split(None if separator == " " else separator)
        elif quoted := _quoted_row(lines, index, separator):
            row, used = quoted
        elif more and len(lines) - index < _MOST_LINES_IN_ROW:
            return rows, list(lines[index:])
        else:
            row = _row_with_stray_quote(line, separator)
        rows.append((first_line + index, row))
        index += used
    return rows, []


def _quoted_row(lines: Sequence[str], start: int, separator: str) -> tuple[Row, int] | None:
    """A well-formed row, and how many lines it takes."""
    following = (lines[index] + "\n" for index in range(start, min(len(lines), start + _MOST_LINES_IN_ROW)))
    reader = csv.reader(following, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        row = next(reader)
    except csv.Error:
        return None
    spanned = lines[start : start + reader.line_num]
    # Two stray quotes would otherwise swallow all the whole rows between them.
    if len(spanned) > 1 and len(row) > 1 and all(line.count(separator) >= len(row) - 1 for line in spanned):
        return None
    return row, len(spanned)


def _row_with_stray_quote(line: str, separator: str) -> Row:
    if line.count('"') % 2 == 0:
        with suppress(csv.Error):
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(separator)
