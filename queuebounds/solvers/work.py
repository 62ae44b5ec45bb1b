"""What long computations share: how they report progress, and how many cores they may use."""

import os
from collections.abc import Callable

#: Called with what is being done and the share of it that is finished.
Progress = Callable[[str, float], None]


def no_progress(task: str, share: float) -> None:
    """The library prints nothing unless it is handed something to print with."""


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
