"""Worker processes. One that crashes or runs out of time costs one file, and is replaced."""

import contextlib
import json
import os
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from ..core.errors import UnflipError
from . import files
from .boot import MARK
from .files import Shot
from .results import Outcome

_START_SECONDS = 120
_MOST_PLOTS = 200  # In one report, which keeps both it and this process small.


class Worker:
    """One Blender, started when first needed and kept from file to file."""

    def __init__(self, command: list[str], folder: Path) -> None:
        self._command, self._folder = command, folder
        self._process: subprocess.Popen[bytes] | None = None
        self._stopped = False
        self._lock = threading.Lock()

    def ask(self, request: dict[str, Any], seconds: float) -> dict[str, Any]:
        if self._process is None:
            self._start()
            self._exchange(None, _START_SECONDS)
        return self._exchange(request, seconds)

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            if self._process:
                self._process.kill()

    def close(self) -> None:
        if process := self._process:
            self._process = None
            process.kill()
            with contextlib.suppress(OSError):
                process.communicate()

    def _start(self) -> None:
        self._folder.mkdir(exist_ok=True)
        # A killed Blender leaves its temporary files behind, so they go where the parent clears up.
        environment = os.environ | dict.fromkeys(("TMPDIR", "TEMP"), str(self._folder))
        with self._lock, (self._folder / "log").open("wb") as log:
            if self._stopped:
                raise UnflipError("Interrupted")
            # In a session of its own, Ctrl+C reaches only the parent, which then stops it.
            self._process = subprocess.Popen(
                self._command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=environment,
                start_new_session=True,
            )

    def _exchange(self, request: dict[str, Any] | None, seconds: float) -> dict[str, Any]:
        process = self._process
        assert process and process.stdin and process.stdout
        late = threading.Event()

        def give_up() -> None:
            late.set()
            process.kill()

        timer = threading.Timer(seconds, give_up)
        timer.start()
        try:
            with contextlib.suppress(BrokenPipeError):
                if request:
                    process.stdin.write(json.dumps(request).encode() + b"\n")
                    process.stdin.flush()
            for line in process.stdout:
                if line.startswith(MARK) and line.endswith(b"\n") and not late.is_set():
                    return dict(json.loads(line[len(MARK) :]))
        finally:
            timer.cancel()
        self.close()
        if self._stopped:
            raise UnflipError("Interrupted")
        if late.is_set():
            raise UnflipError(f"Stopped at the time limit of {seconds:g} s; --timeout raises it")
        if request:
            raise UnflipError(f"Blender crashed on this file (exit status {process.returncode})")
        log = (self._folder / "log").read_text(errors="replace").strip().splitlines()
        raise UnflipError(f"Blender did not start: {log[-1] if log else f'exit status {process.returncode}'}")


class Pool:
    def __init__(self, command: list[str], request: dict[str, Any], jobs: int, seconds: float) -> None:
        self._command, self._request, self._jobs, self._seconds = command, request, jobs, seconds
        self._idle: SimpleQueue[Worker] = SimpleQueue()
        self._plots = 0
        self.interrupted = False

    def run(self, shots: list[Shot], show: Callable[[int], None]) -> list[Outcome]:
        """An outcome for every shot, in order, also after Ctrl+C. `show` is told how many are done."""
        with tempfile.TemporaryDirectory(prefix="euler-unflip-", ignore_cleanup_errors=True) as folder:
            workers = [Worker(self._command, Path(folder, str(n))) for n in range(min(self._jobs, len(shots)))]
            for worker in workers:
                self._idle.put(worker)
            futures = []
            with ThreadPoolExecutor(len(workers) + 1) as threads:  # One more, to deliver while all work.
                try:
                    for shot in shots:
                        futures.append(threads.submit(self._process, shot))
                    pending = set(futures)
                    while pending:
                        show(len(shots) - len(pending))
                        pending = wait(pending, timeout=0.2).not_done
                except KeyboardInterrupt:
                    self.interrupted = True
                finally:
                    for worker in workers:
                        worker.stop()
            for worker in workers:
                worker.close()
        outcomes = [future.result() for future in futures]
        return outcomes + [Outcome(str(shot.source), "Interrupted") for shot in shots[len(outcomes) :]]

    def _ask(self, request: dict[str, Any]) -> dict[str, Any]:
        worker = self._idle.get()
        try:
            return worker.ask(request, self._seconds)
        finally:
            self._idle.put(worker)

    def _process(self, shot: Shot) -> Outcome:
        outcome, temporary = Outcome(str(shot.source)), None
        try:
            if self.interrupted:
                raise UnflipError("Interrupted")
            compressed, stamp = files.is_compressed(shot.source), _stamp(shot.source)
            temporary = shot.destination and files.temporary_for(shot.destination)
            request = self._request | {
                "source": os.path.abspath(shot.source),
                "temporary": temporary and str(temporary),
                "in_place": shot.in_place,
                "compressed": compressed,
                "plots": max(_MOST_PLOTS - self._plots, 0) if self._request["plots"] else 0,
            }
            outcome = Outcome(outcome.path, **self._ask(request))
            self._plots += len(outcome.plots)
            if temporary and not outcome.error and (outcome.changes or not shot.in_place):
                _deliver(shot, temporary, stamp, outcome)
        except UnflipError as error:
            outcome.error = str(error)
        except OSError as error:
            outcome.error = f"{error.strerror or error}"
        finally:
            if temporary:
                with contextlib.suppress(OSError):
                    files.discard(temporary)
        if outcome.error:  # Nothing was saved, so nothing counts as changed.
            outcome.changes, outcome.plots, outcome.tracks = [], [], 0
            outcome.findings = [finding | {"fixed": False} for finding in outcome.findings]
        return outcome


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_mtime_ns, status.st_size


def _deliver(shot: Shot, temporary: Path, stamp: tuple[int, int], outcome: Outcome) -> None:
    """Only the parent renames, so a worker that is killed or late never replaces a file."""
    assert shot.destination
    if shot.in_place:
        if _stamp(shot.source) != stamp:
            raise UnflipError("Someone saved the file meanwhile, so it was not replaced; run again")
        if not os.access(shot.destination, os.W_OK):
            raise UnflipError("The file is read-only, so it was not replaced")
        outcome.backup = str(files.back_up(shot.destination))
        shutil.copymode(shot.destination, temporary)
    files.commit(temporary, shot.destination)
    outcome.output = str(shot.destination)
