"""Waiting for a file that another program holds for a moment, as virus scanners and indexers do."""

import errno
import os
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_NAPS = (0.01, 0.04, 0.2, *[0.25] * 39)  # Seconds between tries, 10 in all.
# Windows reports a lock as a lack of permission. Its shares, mounted on macOS or Linux, report a busy file.
_LOCK_ERRORS = (errno.EACCES, errno.EPERM, errno.EBUSY, errno.ETXTBSY)


def patiently(
    action: Callable[_Arguments, _Result], *arguments: _Arguments.args, **options: _Arguments.kwargs
) -> _Result:
    """Call `action` again and again while a file that it needs is locked, and return its result.

    Raises a `PermissionError` that names the file if the lock lasts.
    """
    naps = list(_NAPS)
    while True:
        try:
            return action(*arguments, **options)
        except OSError as error:
            if error.errno not in _LOCK_ERRORS or _is_forbidden(error.filename):
                raise
            if not naps:
                raise PermissionError(error.errno, _lasting_lock(error)) from None
        time.sleep(naps.pop(0))


def _is_forbidden(path: str | None) -> bool:
    """Return whether permissions keep the file from being read or made, which no waiting changes."""
    if path is None:
        return False
    if os.path.exists(path):
        return not os.access(path, os.R_OK)
    folder = os.path.dirname(os.path.abspath(path))
    return os.path.exists(folder) and not os.access(folder, os.W_OK)


def _lasting_lock(error: OSError) -> str:
    name = error.filename2 or error.filename or "A file"
    return f"{name} is locked or protected, and still was after {sum(_NAPS):.0f} s ({error.strerror})"


def discard(path: Path) -> None:
    """Delete a temporary file or folder, if it is there. What stays locked is left behind."""
    with suppress(OSError):
        patiently(shutil.rmtree if path.is_dir() else os.unlink, path)
    shutil.rmtree(path, ignore_errors=True)  # Whatever a locked file kept the first try from reaching.
