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
from .boot import CANNOT_ANSWER, END, FOLDER, FOUND, LOG, READY, REPLY, REQUEST
from .file_locks import discard, patiently

Message = dict[str, Any]
# A task yields requests, which all go to one worker, and is sent the replies. A failed one raises `UnflipError` or
# `OSError` in it. It yields None to hand the worker on while it finishes.
Task = Generator[Message | None, Message, None]

INTERRUPTED = "Interrupted"
_START_SECONDS = 120
_SHORTEST_NAP, _LONGEST_NAP = 0.001, 0.05


class WorkerProcess:
    """One Blender, started when first needed and kept from file to file."""

    def __init__(self, command: list[str], root: Path) -> None:
        self._command, self._root = command, root
        self._folder = root  # Each start makes a new one inside it.
        self._number = 0  # Of the latest request.
        self._process: subprocess.Popen[bytes] | None = None
        self._starting = False
        self._seconds = self._since = 0.0

    def send(self, request: Message, seconds: float) -> None:
        if self._process is None:
            self._start()
        assert self._process and self._process.stdin
        self._number += 1
        patiently((self._folder / REQUEST.format(self._number)).write_text, json.dumps(request), encoding="ascii")
        self._seconds, self._since = seconds, time.monotonic()
        # Writing to a dead process raises EPIPE, or EINVAL on Windows. `reply` finds out either way.
        with contextlib.suppress(OSError):
            self._process.stdin.write(b"%d\n" % self._number)

    def reply(self) -> Message | None:
        """Return the reply, or None while the worker works. Raises `UnflipError` or `OSError` if none will come."""
        assert self._process
        status = self._process.poll()
        if self._starting and os.path.exists(self._folder / READY):
            self._starting, self._since = False, time.monotonic()
        if (message := self._take(REPLY)) is not None:
            self._starting = False
            return message
        limit = _START_SECONDS if self._starting else self._seconds
        if status is None and time.monotonic() - self._since < limit:
            return None
        self.stop()
        if self._starting:
            raise UnflipError(f"Blender did not start: {self._last_words() or f'exit status {status}'}")
        if status is None:
            error = f"Stopped at the time limit of {limit:g} s; --timeout raises it"
            if found := self._take(FOUND):
                return found | {"error": error}
            raise UnflipError(error)
        if status == CANNOT_ANSWER:
            raise UnflipError(f"Blender could not answer: {self._last_words() or 'its temporary files are locked'}")
        raise UnflipError(f"Blender crashed on this file (exit status {status})")

    def _take(self, name: str) -> Message | None:
        """Return the file of this name for the latest request once it is whole, and clear it and the request away."""
        request, reply = (self._folder / each.format(self._number) for each in (REQUEST, name))
        try:
            text = patiently(reply.read_bytes)
        except FileNotFoundError:
            return None
        if not text.endswith(END):
            return None
        for path in (request, reply):
            with contextlib.suppress(OSError):  # A locked one goes with the folder, when the run ends.
                path.unlink()
        return dict(json.loads(text))

    def _last_words(self) -> str:
        """Return the last line of the worker's log, or nothing if that cannot be read."""
        try:
            log = patiently((self._folder / LOG).read_text, errors="replace")
        except OSError:
            return ""
        return log.strip().rpartition("\n")[2]

    def stop(self) -> None:
        if process := self._process:
            self._process = None
            process.kill()
            with contextlib.suppress(OSError):
                process.communicate()

    def _start(self) -> None:
        self._folder = Path(tempfile.mkdtemp(dir=self._root))
        # A killed Blender leaves its temporary files behind, so they go where the parent clears up.
        environment = os.environ | dict.fromkeys(("TMPDIR", "TEMP", FOLDER), str(self._folder))
        # In a group of its own, Ctrl+C reaches only the parent, which then stops it.
        apart: dict[str, Any] = {"start_new_session": True}
        if sys.platform == "win32":
            apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
        with patiently(open, self._folder / LOG, "wb") as log:
            self._process = subprocess.Popen(
                self._command, bufsize=0, stdin=subprocess.PIPE, stdout=log, stderr=log, env=environment, **apart
            )
        self._starting = True


class Pool:
    """The worker processes of a run, as a context manager. Once `interrupted` is set, each request fails at once."""

    def __init__(self, command: list[str], jobs: int, seconds: float) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="euler-unflip-"))
        self._processes = [WorkerProcess(command, self._folder) for _ in range(jobs)]
        self._seconds = seconds
        self.interrupted = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        for process in self._processes:
            process.stop()
        discard(self._folder)

    def run(self, tasks: deque[Task]) -> None:
        """Run the tasks on the workers until all are done. A task may add more to `tasks`."""
        busy: dict[WorkerProcess, Task] = {}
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

    def _answer(self, process: WorkerProcess) -> Message | UnflipError | OSError | None:
        try:
            if self.interrupted:
                process.stop()
                raise UnflipError(INTERRUPTED)
            return process.reply()
        except OSError as error:
            process.stop()  # It may still be at work on this request.
            return error
        except UnflipError as error:
            return error

    def _advance(
        self, process: WorkerProcess, task: Task, answer: Any, busy: dict[WorkerProcess, Task], finishing: list[Task]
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
