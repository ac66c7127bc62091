"""Running a long call a little at a time, so that a front can show progress and stop it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import wraps
from math import inf
from time import monotonic
from typing import Any, ParamSpec, TypeVar

from ..core.errors import UnflipError
from ..core.steps import Steps, out_of_time, time_limit
from ..scene.animation.change_watch import ChangeWatch
from ..scene.busy import require_idle, require_main_thread

P = ParamSpec("P")
T = TypeVar("T")


def stepwise(steps: Callable[P, Steps[T]]) -> Callable[P, T]:
    """Wrap a generator function in a plain one that runs it to its end. `steps_of` still reaches the generator."""

    @wraps(steps)
    def whole(*arguments: P.args, **options: P.kwargs) -> T:
        return Work(steps(*arguments, **options)).finish()

    return whole


def steps_of(function: Callable[..., T], *arguments: Any, **options: Any) -> Steps[T]:
    """Return a call of `check`, `fix`, `straighten`, `convert`, `cures` or `cure` that has not begun, for `Work`."""
    return function.__wrapped__(*arguments, **options)  # type: ignore[attr-defined]


class Work:
    """A long call that runs in slices. It goes on after a pause only if what it has read is the same."""

    def __init__(self, steps: Steps[Any]) -> None:
        self._steps = steps
        self._watch = ChangeWatch(None)
        self._is_paused = False
        self._spoiled_by: str | None = None
        self.result: Any = None
        self.seconds_to_pause = 0.0  # What the last pause cost, with going on from the one before.

    def advance(self, seconds: float) -> bool:
        """Work for about this many seconds. Return whether the work is done, and `result` is set.

        Raises `UnflipError` if the file has changed since the last call, which ends the work with nothing changed.
        So it does during a render or a bake, after which it can go on.
        """
        start = monotonic()
        self._resume()
        resuming = monotonic() - start
        _running.append(self)
        try:
            with time_limit(seconds):
                next(self._steps)
                while not out_of_time():
                    next(self._steps)
        except StopIteration as end:
            self.result = end.value
            return True
        finally:
            _running.pop()
        start = monotonic()
        self._watch.pause()
        self._is_paused, self.seconds_to_pause = True, resuming + monotonic() - start
        return False

    @property
    def was_spoiled(self) -> bool:
        """Whether a change to the file has ended the work."""
        return self._spoiled_by is not None

    def finish(self) -> Any:
        self.advance(inf)
        return self.result

    def cancel(self) -> None:
        """Stop the work, with nothing changed."""
        self._steps.close()
        self._is_paused = False

    def _resume(self) -> None:
        require_main_thread()
        if self._is_paused:
            require_idle()
            self._is_paused, self._spoiled_by = False, self._watch.change()
        if self._spoiled_by:
            self.cancel()
        self._require_unspoiled()

    def _require_unspoiled(self) -> None:
        if self._spoiled_by:
            raise UnflipError(f"Stopped, because {self._spoiled_by} meanwhile. Nothing was changed; run it again")

    @contextmanager
    def watching(self, watch: ChangeWatch) -> Iterator[None]:
        """Use another watch inside the context. At its end, all that it watches is compared once."""
        outer, self._watch = self._watch, watch
        try:
            yield
            self._spoiled_by = watch.change(thoroughly=True) if watch.has_trusted_handlers else None
            self._require_unspoiled()
        finally:
            self._watch = outer


_running: list[Work] = []


def reading_only(objects: Iterable[Any], scope: str) -> AbstractContextManager[None]:
    """Tell the running work that, inside the context, it writes nothing and reads only what plays with these objects.

    `scope` says which of their actions. Without this, any edit of the file stops the work.
    """
    return _running[-1].watching(ChangeWatch(list(objects), scope)) if _running else nullcontext()
