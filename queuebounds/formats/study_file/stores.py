"""Where a sweep's rows go: a stream, a CSV file, or a Parquet file by way of a CSV beside it."""

import os
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from io import FileIO
from pathlib import Path
from typing import BinaryIO, Protocol

from queuebounds.errors import InputError, QueueBoundsError
from queuebounds.formats.study_file.layout import Answer, Layout, Tally
from queuebounds.formats.study_file.lines import Lines
from queuebounds.formats.study_file.lock import delete, held

_PARQUET_SUFFIXES = (".parquet", ".pq")


class Store(Protocol):
    """Takes scenarios in order, from number ``tally.scenarios`` on."""

    tally: Tally

    def add(self, values: Sequence[str], answer: Answer) -> None: ...


class StreamStore:
    """CSV onto streams, such as standard output."""

    def __init__(self, layout: Layout, streams: Sequence[BinaryIO]) -> None:
        self._lines, self._streams = Lines(layout), streams
        self.tally = self._lines.tally

    def add(self, values: Sequence[str], answer: Answer) -> None:
        data = self._lines.encode(values, answer)
        try:
            for stream in self._streams:
                stream.write(data)
                stream.flush()
        except BrokenPipeError:
            raise
        except OSError as error:
            raise QueueBoundsError(f"Cannot write the rows: {error.strerror}.") from None


class _CsvStore:
    def __init__(self, layout: Layout, file: FileIO, path: Path) -> None:
        self._lines, self._file, self._path = Lines(layout), file, path
        self.tally = self._lines.tally
        with open(file.fileno(), "rb", closefd=False) as reader:
            reader.seek(0)
            self._lines.resume(reader, str(path))
        self._whole = self._lines.size
        self.cut_torn_end()

    def add(self, values: Sequence[str], answer: Answer) -> None:
        data = memoryview(self._lines.encode(values, answer))
        with _writing(self._path):
            while data:
                data = data[self._file.write(data) :]
        self._whole = self._lines.size

    def cut_torn_end(self) -> None:
        if os.fstat(self._file.fileno()).st_size > self._whole:
            self._file.truncate(self._whole)


class _Finished:
    def __init__(self, tally: Tally) -> None:
        self.tally = tally

    def add(self, values: Sequence[str], answer: Answer) -> None:
        raise ValueError("a finished study takes no more scenarios")


def is_parquet(path: Path) -> bool:
    return path.suffix.lower() in _PARQUET_SUFFIXES


def open_store(path: Path, layout: Layout) -> AbstractContextManager[Store]:
    """The store of this study at ``path``, new or resumed. Any other file there is refused."""
    if not is_parquet(path) and path.suffix.lower() != ".csv":
        raise InputError(f"The name of the output file, '{path}', must end in .csv or .parquet.")
    return _parquet_store(path, layout) if is_parquet(path) else _csv_store(path, layout)


@contextmanager
def _csv_store(path: Path, layout: Layout) -> Iterator[Store]:
    with held(path) as file, _appending(file, path, layout) as store:
        yield store


@contextmanager
def _parquet_store(path: Path, layout: Layout) -> Iterator[Store]:
    """A Parquet file cannot be read until it is closed, so it appears only when it is whole."""
    from queuebounds.formats.study_file.parquet import finished_tally, publish

    partial = path.with_name(path.name + ".partial.csv")
    tally = finished_tally(path, layout)
    if tally is not None and not os.path.lexists(partial):
        yield _Finished(tally)
        return
    with held(partial) as file:
        with _appending(file, partial, layout) as store:
            # Asked again under the lock: the run before us may have finished, or died just after that.
            tally = finished_tally(path, layout)
            yield store if tally is None else _Finished(tally)
        if finished_tally(path, layout) is None:
            with _writing(path):
                publish(partial, path, layout, store.tally)
        delete(file, partial)


@contextmanager
def _appending(file: FileIO, path: Path, layout: Layout) -> Iterator[Store]:
    with _writing(path):
        store = _CsvStore(layout, file, path)
    try:
        yield store
        with _writing(path):
            os.fsync(file.fileno())
    except BaseException:
        with suppress(OSError):
            store.cut_torn_end()
            if not os.fstat(file.fileno()).st_size:
                delete(file, path)
        raise


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise QueueBoundsError(
            f"Cannot write '{path}': {cause}. The finished scenarios are kept, and the same command resumes."
        ) from None
