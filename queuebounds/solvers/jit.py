"""Numba kernels that are cached wherever that is possible, and say when they compile."""

import logging
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[Function], Function]:
    """``numba.njit`` with a disk cache, without the GIL, and with NumPy's rules for division."""
    options = {"nogil": True, "error_model": "numpy", **options}

    def decorate(function: Function) -> Any:
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # neither the install nor the home folder is writable
            return _cached_in_temporary_folder(function, options)

    return decorate


def _cached_in_temporary_folder(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    config: Any = numba.config
    chosen_by_user = config.CACHE_DIR
    try:
        config.CACHE_DIR = str(_private_folder())
        return numba.njit(cache=True, **options)(function)
    except (OSError, RuntimeError):
        return numba.njit(**options)(function)
    finally:
        config.CACHE_DIR = chosen_by_user


def _private_folder() -> Path:
    """A cache holds code that gets run, so nobody else may be able to write to it."""
    if not hasattr(os, "getuid"):
        raise OSError("the owner of a temporary folder cannot be checked here")
    folder = Path(tempfile.gettempdir(), f"queuebounds-kernels-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(f"{folder} is not private")
    return folder


class _CompileNotice(event.Listener):
    """Logs a cache miss. The command shows the record; the library itself prints nothing."""

    def on_start(self, event: Any) -> None:
        if event.data["dispatcher"].py_func.__module__.startswith("queuebounds."):
            logging.getLogger("queuebounds.compile").info(
                "Compiling numerical kernels, which later runs will reuse..."
            )

    def on_end(self, event: Any) -> None:
        return


event.register("numba:compile", _CompileNotice())
