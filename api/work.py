"""Running a long call a little at a time, so that a front can show progress and stop it."""

from collections.abc import Callable, Generator
from functools import wraps
from math import inf
from time import monotonic
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")
# It yields wherever it may be paused or dropped, and returns its result.
Steps = Generator[None, None, T]

_deadline = inf


def out_of_time() -> bool:
    """For code that has to tidy up before it may pause."""
    return monotonic() > _deadline


def stepwise(steps: Callable[P, Steps[T]]) -> Callable[P, T]:
    """A plain function of a generator function, which stays within reach for `steps_of`."""

    @wraps(steps)
    def whole(*arguments: P.args, **options: P.kwargs) -> T:
        return Work(steps(*arguments, **options)).finish()

    return whole


def steps_of(function: Callable[..., T], *arguments: Any, **options: Any) -> Steps[T]:
    """The call of `check`, `fix`, `straighten` or `convert`, not begun yet, for `Work`."""
    return function.__wrapped__(*arguments, **options)  # type: ignore[attr-defined]


class Work:
    """Nothing else may change the file between two calls of `advance`."""

    def __init__(self, steps: Steps[Any]) -> None:
        self._steps = steps
        self.result: Any = None

    def advance(self, seconds: float) -> bool:
        """Go on for about this long. True once it is done, and `result` is set."""
        global _deadline
        outer, _deadline = _deadline, monotonic() + seconds
        try:
            while True:
                next(self._steps)
                if out_of_time():
                    return False
        except StopIteration as end:
            self.result = end.value
            return True
        finally:
            _deadline = outer

    def finish(self) -> Any:
        self.advance(inf)
        return self.result

    def cancel(self) -> None:
        """Stop, with nothing changed."""
        self._steps.close()
