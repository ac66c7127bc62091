"""Worker processes. One that crashes or runs out of time costs one file, and is replaced.

There are no threads. Windows cannot wait on pipes, so a worker answers through a file, which is polled.
"""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Generator
from pathlib import Path
from typing import Any, Self

from ..core.errors import UnflipError
from .boot import FOLDER, LOG, READY, REPLY, REQUEST

Message = dict[str, Any]
# A task yields requests, which all go to one worker, and is sent the replies. A failed one raises `UnflipError` in it.
# It yields None to hand the worker on while it finishes.
Task = Generator[Message | None, Message, None]

INTERRUPTED = "Interrupted"
_START_SECONDS = 120
_SHORTEST_NAP, _LONGEST_NAP = 0.001, 0.05


class Process:
    """One Blender, started when first needed and kept from file to file."""

    def __init__(self, command: list[str], folder: Path) -> None:
        self._command, self._folder = command, folder
        self._process: subprocess.Popen[bytes] | None = None
        self._starting = False
        self._seconds = self._since = 0.0

    def send(self, request: Message, seconds: float) -> None:
        if self._process is None:
            self._start()
        assert self._process and self._process.stdin
        self._seconds, self._since = seconds, time.monotonic()
        (self._folder / REQUEST).write_text(json.dumps(request), encoding="ascii")
        # Writing to a dead process raises EPIPE, or EINVAL on Windows. `reply` finds out either way.
        with contextlib.suppress(OSError):
            self._process.stdin.write(b"\n")

    def reply(self) -> Message | None:
        """None while it works. Raises `UnflipError` if it never will answer."""
        assert self._process
        status, path = self._process.poll(), self._folder / REPLY
        if not self._starting and path.exists():
            message = json.loads(path.read_bytes())
            path.unlink()
            return dict(message)
        if self._starting and (self._folder / READY).exists():
            self._starting, self._since = False, time.monotonic()
            return None
        limit = _START_SECONDS if self._starting else self._seconds
        if status is None and time.monotonic() - self._since < limit:
            return None
        self.stop()
        if self._starting:
            log = (self._folder / LOG).read_text(errors="replace").strip().splitlines()
            raise UnflipError(f"Blender did not start: {log[-1] if log else f'exit status {status}'}")
        if status is None:
            raise UnflipError(f"Stopped at the time limit of {limit:g} s; --timeout raises it")
        raise UnflipError(f"Blender crashed on this file (exit status {status})")

    def stop(self) -> None:
        if process := self._process:
            self._process = None
            process.kill()
            with contextlib.suppress(OSError):
                process.communicate()

    def _start(self) -> None:
        self._folder.mkdir(exist_ok=True)
        for name in (READY, REPLY):
            (self._folder / name).unlink(missing_ok=True)
        # A killed Blender leaves its temporary files behind, so they go where the parent clears up.
        environment = os.environ | dict.fromkeys(("TMPDIR", "TEMP", FOLDER), str(self._folder))
        # In a group of its own, Ctrl+C reaches only the parent, which then stops it.
        apart: dict[str, Any] = {"start_new_session": True}
        if sys.platform == "win32":
            apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
        with (self._folder / LOG).open("wb") as log:
            self._process = subprocess.Popen(
                self._command, bufsize=0, stdin=subprocess.PIPE, stdout=log, stderr=log, env=environment, **apart
            )
        self._starting = True


class Pool:
    """A context. Once `interrupted` is set, each request fails at once."""

    def __init__(self, command: list[str], jobs: int, seconds: float) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="euler-unflip-", ignore_cleanup_errors=True)
        self._processes = [Process(command, Path(self._folder.name, str(number))) for number in range(jobs)]
        self._seconds = seconds
        self.interrupted = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        for process in self._processes:
            process.stop()
        self._folder.cleanup()

    def run(self, tasks: deque[Task]) -> None:
        """Until all are done. Tasks may add more."""
        busy: dict[Process, Task] = {}
        finishing: list[Task] = []
        nap = _SHORTEST_NAP
        while tasks or busy or finishing:
            for process in self._processes:
                while tasks and process not in busy:
                    self._advance(process, tasks.popleft(), None, busy, finishing)
            while finishing:
                next(finishing.pop(0), None)
            answers = [(process, answer) for process in busy if (answer := self._answer(process)) is not None]
            for process, answer in answers:
                self._advance(process, busy.pop(process), answer, busy, finishing)
            if busy and not answers:
                time.sleep(nap)
            nap = _SHORTEST_NAP if answers else min(nap * 1.05, _LONGEST_NAP)

    def _answer(self, process: Process) -> Message | UnflipError | None:
        try:
            if self.interrupted:
                process.stop()
                raise UnflipError(INTERRUPTED)
            return process.reply()
        except UnflipError as error:
            return error

    def _advance(
        self, process: Process, task: Task, answer: Any, busy: dict[Process, Task], finishing: list[Task]
    ) -> None:
        try:
            request = task.throw(answer) if isinstance(answer, Exception) else task.send(answer)
        except StopIteration:
            return
        if request is None:
            finishing.append(task)
            return
        try:
            if self.interrupted:
                raise UnflipError(INTERRUPTED)
            process.send(request, self._seconds)
            busy[process] = task
        except (UnflipError, OSError) as error:
            self._advance(process, task, error, busy, finishing)
