"""Taking files through the workers. Only this process renames, so a worker that is killed or late replaces nothing."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..core.errors import UnflipError
from . import files
from .files import Shot
from .paths import for_blender, loose_name, place_of
from .pool import Message, Pool, Task
from .results import MOST_PLOTS, FileResult


class Runner:
    """Sends files to the workers, and collects the results. `shots` includes the files of the run's other parts."""

    def __init__(self, pool: Pool, request: Message, shots: list[Shot], show: Callable[[int], None]) -> None:
        self.pool, self._request, self._show = pool, request, show
        self.outcomes: dict[Shot, FileResult] = {}
        self._by_name: dict[str, list[Shot]] = {}
        for shot in shots:
            self._by_name.setdefault(loose_name(shot.source), []).append(shot)
        self._found: dict[str, Shot | None] = {}  # By a library's path. Many shots link the same few.
        self._position = {shot: number for number, shot in enumerate(shots)}
        self._plotted: dict[int, int] = {}
        self._tasks: deque[Task] = deque()
        self._unstarted: dict[Shot, Task] = {}
        self._taken: set[Shot] = set()
        self._waiting: dict[Shot, set[Shot]] = {}
        self._extra: Message = {}

    def run(self, shots: list[Shot], extra: Message | None = None) -> None:
        """Process each file on its own, but after those libraries of this run that it links."""
        self._extra = extra or {}
        for shot in shots:
            self._tasks.append(self._task(shot))
        self.pool.run(self._tasks)
        while self._waiting:  # They link each other, so one has to go first.
            shot = next(iter(self._waiting))
            del self._waiting[shot]
            self._tasks.append(self._process(shot, patient=False))
            self.pool.run(self._tasks)

    def linked(self, paths: list[str]) -> dict[str, Shot]:
        """Return those of a file's libraries that are in the run, by their paths."""
        for path in paths:
            if path not in self._found:
                self._found[path] = self._shot_at(path)
        return {path: shot for path in paths if (shot := self._found[path])}

    def namesakes(self, path: str) -> list[Shot]:
        """Return the files of the run that have the same name as the one at `path`, in any folder."""
        return self._by_name.get(loose_name(path), [])

    def _shot_at(self, path: str) -> Shot | None:
        place, namesakes = place_of(path), self.namesakes(path)
        for shot in namesakes:
            if place_of(shot.source) == place:
                return shot
        return next((shot for shot in namesakes if files.is_replaced_by(path, shot)), None)

    def opening(self, shot: Shot) -> Message:
        """Return the request that has a worker open this file."""
        source = shot.destination if shot.in_place and shot.destination else shot.source
        compressed = files.is_compressed(shot.source)
        earlier = sum(count for position, count in self._plotted.items() if position < self._position[shot])
        return self._request | {
            "source": for_blender(source),
            "destination": shot.destination and for_blender(shot.destination),
            "in_place": shot.in_place,
            "compressed": compressed,
            "plots": max(MOST_PLOTS - earlier, 0) if self._request["plots"] else 0,
        }

    def finish(self, shot: Shot, outcome: FileResult) -> None:
        self.outcomes[shot] = outcome
        if outcome.plots:
            self._plotted[self._position[shot]] = len(outcome.plots)
        self._show(len(self.outcomes))
        for other, libraries in list(self._waiting.items()):
            if libraries.issubset(self.outcomes):
                del self._waiting[other]
                self._tasks.append(self._process(other))

    def _task(self, shot: Shot) -> Task:
        self._taken.add(shot)
        self._unstarted[shot] = self._process(shot)
        return self._unstarted[shot]

    def _process(self, shot: Shot, patient: bool = True) -> Task:
        self._unstarted.pop(shot, None)
        outcome = FileResult(str(shot.source))
        with recording(outcome), ExitStack() as cleanup:
            request, stamp = self.opening(shot) | self._extra, files.stamp(shot.source)
            temporary = shot.destination and cleanup.enter_context(files.temporary(shot.destination))
            reply = yield request | {"final": temporary and saving(temporary, {}, "exact")}
            if libraries := reply.get("libraries"):  # It has the file open, and asks what to do about them.
                linked = {path: other for path, other in self.linked(libraries).items() if other != shot}
                if patient and shot.destination and self._wait(shot, set(linked.values())):
                    return
                reply = yield request | {"is_open": True} | self._relinking(shot, temporary, linked, cleanup)
            outcome.take(reply)
            yield None
            if temporary and not outcome.error and (outcome.changes or not shot.in_place):
                outcome.output, outcome.backup = files.deliver(shot, temporary, stamp)
        self.finish(shot, outcome)

    def _wait(self, shot: Shot, libraries: set[Shot]) -> bool:
        """Return whether `shot` must wait for libraries, and start those first; with `-o`, even another part's."""
        pending = {
            library for library in libraries - self.outcomes.keys() if library in self._taken or not shot.in_place
        }
        for library in pending:
            if task := self._unstarted.get(library):
                self._tasks.remove(task)
                self._tasks.appendleft(task)
            elif library not in self._taken:
                self._tasks.appendleft(self._task(library))
        if pending:
            self._waiting[shot] = pending
        return bool(pending)

    def _relinking(self, shot: Shot, temporary: Path | None, linked: dict[str, Shot], cleanup: ExitStack) -> Message:
        if temporary is None or shot.in_place:
            return {"final": temporary and saving(temporary, {}, "exact")}
        done = {path: self.outcomes[other] for path, other in linked.items() if other in self.outcomes}
        links = {path: for_blender(Path(outcome.output)) for path, outcome in done.items() if outcome.output}
        if not any(outcome.changes for outcome in done.values()):
            return {"final": saving(temporary, links, "exact")}
        # A repaired library is meant to play differently, so the poses are compared on a copy with the old links.
        trial = cleanup.enter_context(files.temporary(temporary))
        return {"final": saving(temporary, links, "blocks"), "trial": saving(trial, {}, "exact")}


def saving(path: Path, links: dict[str, str], check: str | None) -> Message:
    """Return the part of a request that says where to save, which library paths to change, and how to check."""
    return {"path": str(path), "links": links, "check": check}


@contextmanager
def recording(outcome: FileResult) -> Iterator[None]:
    """Store an `UnflipError` or `OSError` from the block as the file's error, so that it fails that file only."""
    try:
        yield
    except UnflipError as error:
        outcome.error = str(error)
    except OSError as error:
        outcome.error = f"{error.strerror or error}"
    if outcome.error:
        outcome.forget_changes()
