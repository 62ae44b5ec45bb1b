"""Progress and notices on standard error."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class _CompileOnce(logging.Handler):
    said = False

    def emit(self, record: logging.LogRecord) -> None:
        if not self.said:
            self.said = True
            print(record.getMessage(), file=sys.stderr, flush=True)


@contextmanager
def compile_notice() -> Iterator[None]:
    """Say once that kernels are being compiled, so that a slow first run is no mystery."""
    logger, handler = logging.getLogger("queuebounds.compile"), _CompileOnce()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """A bar that appears at the first report of progress, and never in a pipe."""
    bar: Any = None

    def show(task: str, share: float) -> None:
        nonlocal bar
        if not sys.stderr.isatty():
            return
        if bar is None:
            from rich import progress
            from rich.console import Console

            columns = (
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                progress.TimeElapsedColumn(),
            )
            bar = progress.Progress(
                *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
            )
            bar.add_task(task, total=1.0)
            bar.start()
        bar.update(bar.task_ids[0], description=task, completed=min(share, 0.999))

    try:
        yield show
    finally:
        if bar is not None:
            bar.stop()
