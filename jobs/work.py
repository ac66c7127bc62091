"""Running a long call a little at a time, so that a front can show progress and stop it."""

from collections.abc import Callable
from functools import wraps
from math import inf
from time import monotonic
from typing import Any, ParamSpec, TypeVar

from ..core.errors import UnflipError
from ..core.steps import Steps, out_of_time, time_limit
from ..scene.animation.snapshot import Aspect, DataSnapshot
from ..scene.animation.uses import Uses
from ..scene.busy import require_idle, require_main_thread
from ..scene.events import seen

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
    """A long call that runs in slices. It goes on after a pause only if the file's snapshot is the same."""

    def __init__(self, steps: Steps[Any]) -> None:
        self._steps = steps
        self._paused_at: DataSnapshot | None = None
        self._reloads = 0
        self._spoiled_by: str | None = None
        self.result: Any = None
        self.seconds_to_pause = 0.0  # What the last pause cost. Going on costs as much.

    def advance(self, seconds: float) -> bool:
        """Work for about this many seconds. Return whether the work is done, and `result` is set.

        Raises `UnflipError` if the file has changed since the last call, which ends the work with nothing changed.
        So it does during a render or a bake, after which it can go on.
        """
        self._resume()
        try:
            with time_limit(seconds):
                next(self._steps)
                while not out_of_time():
                    next(self._steps)
        except StopIteration as end:
            self.result = end.value
            return True
        self._pause()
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
        self._paused_at = None

    def _pause(self) -> None:
        start = monotonic()
        self._paused_at, self._reloads = _snapshot(), seen.reloads
        self.seconds_to_pause = monotonic() - start

    def _resume(self) -> None:
        require_main_thread()
        if self._paused_at:
            require_idle()
            self._spoiled_by = self._change_since(self._paused_at)
            self._paused_at = None
        if self._spoiled_by:
            self.cancel()
            raise UnflipError(f"Stopped, because {self._spoiled_by} meanwhile. Nothing was changed; run it again")

    def _change_since(self, before: DataSnapshot) -> str | None:
        if seen.reloads != self._reloads:
            return "there was an undo or a redo, or a file was opened"
        aspects = {part.aspect for part in before.difference(_snapshot())}
        if aspects & {Aspect.CURVES, Aspect.ACTIONS}:
            return "an action was edited"
        return "the scene was edited" if aspects else None


def _snapshot() -> DataSnapshot:
    return DataSnapshot(None, (Aspect.CURVES, Aspect.ACTIONS, Aspect.SETTINGS, Aspect.SCENES), Uses(), strict=True)
