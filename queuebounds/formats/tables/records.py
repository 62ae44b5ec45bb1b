"""JSON Lines, and one JSON array of objects. Nested keys are joined with dots."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

from queuebounds.errors import InputError
from queuebounds.formats.tables.numerals import with_plain_point
from queuebounds.formats.tables.stream import MOST_HELD_BYTES, check_bytes
from queuebounds.formats.tables.table import HEAD_ROWS, Batch, Flaw, Heading, OpenTable, batch_of, check_size

#: A record with its number. None stands for one that is not a JSON object.
Record = tuple[int, dict[str, Any] | None]

_REMARKS = ("//", "#", "```")
_START = re.compile(r'(?:[ \t]*(?:(?://|#|```).*)?\n)*+\s*(?:(?P<array>\[)\s*)?\{\s*"')
_LAST_COMMA = re.compile(r",\s*(?=\}?\s*$)")
# Numbers stay text, so that no digit of a timestamp is lost.
_DECODER = json.JSONDecoder(parse_float=with_plain_point, parse_int=str, parse_constant=str, strict=False)


def is_json(block: str) -> bool:
    """Whether it starts like JSON, allowing for a first line that was cut off."""
    second = block.partition("\n")[2]
    return bool(_START.match(block) or (second.startswith('{"') and "}\n" in second))


def open_records(blocks: Iterator[str]) -> OpenTable:
    first = next(blocks)
    start = _START.match(first)
    if start and start["array"]:
        place, groups = "record", iter([_array(chain([first[start.start("array") :]], blocks))])
    else:
        place, groups = "line", _lines(chain([first], blocks))
    head = next(groups)
    names = list(dict.fromkeys(key for _, record in head for key in record or ()))
    check_size(columns=len(names))
    if not names:
        raise InputError("No line is a JSON object. Give one object a line, or one array of objects.")
    sample = [_cells(record, names) for _, record in head[:HEAD_ROWS] if record]

    def batches(wanted: Sequence[int]) -> Iterator[Batch]:
        chosen = [names[index] for index in wanted]
        for group in chain([head], groups):
            batch = batch_of([(line, _cells(record or {}, chosen)) for line, record in group], len(chosen))
            batch.flaws[[record is None for _, record in group]] = Flaw.UNREADABLE
            yield Batch(batch.lines, dict(zip(wanted, batch.columns.values(), strict=True)), batch.flaws)

    return OpenTable(Heading(names, sample, place=place), batches, laid_out=False)


def _lines(blocks: Iterable[str]) -> Iterator[list[Record]]:
    number = 1
    for block in blocks:
        lines = [line.strip() for line in block.split("\n")[:-1]]
        yield [
            (place, _record(line))
            for place, line in enumerate(lines, number)
            if line and not line.startswith(_REMARKS)
        ]
        number += len(lines)


def _record(line: str) -> dict[str, Any] | None:
    try:
        return _flat(_DECODER.decode(line))
    except (ValueError, RecursionError):
        mended = _LAST_COMMA.sub("", line, count=1)
        return None if mended == line or _LAST_COMMA.search(mended) else _record(mended)


def _array(blocks: Iterable[str]) -> list[Record]:
    parts, size = [], 0
    for block in blocks:
        size += len(block)
        check_bytes(size, MOST_HELD_BYTES)
        parts.append(block)
    try:
        items = _DECODER.decode("".join(parts).rstrip("`\n "))
        return [(number, _flat(item)) for number, item in enumerate(items, 1)]
    except (ValueError, RecursionError) as error:
        raise InputError(f"The JSON array is damaged: {error}.") from None


def _flat(item: Any) -> dict[str, Any] | None:
    if not isinstance(item, dict):
        return None
    for key in [key for key, value in item.items() if isinstance(value, dict)]:
        item.update({f"{key}.{inner}": value for inner, value in (_flat(item.pop(key)) or {}).items()})
    return item


def _cells(record: dict[str, Any], names: Sequence[str]) -> list[str]:
    return [_text(record.get(name)) for name in names]


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value if value.isascii() else value.encode(errors="replace").decode()
    return "" if value is None else json.dumps(value)
