"""Long work as a generator that can be paused, and the deadline that tells it when to."""

from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from math import inf
from time import monotonic
from typing import Any, TypeVar

T = TypeVar("T")
# It yields wherever it may be paused or dropped, which is never after a write, and returns its result.
Steps = Generator[None, None, T]

_deadline = inf


def out_of_time() -> bool:
    """Return whether the work should pause soon. This is for code that has to tidy up before it yields."""
    return monotonic() > _deadline


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Have `out_of_time` say yes once this many seconds have passed."""
    global _deadline
    outer, _deadline = _deadline, monotonic() + seconds
    try:
        yield
    finally:
        _deadline = outer


def inside(context: Callable[[], AbstractContextManager[Any]], steps: Steps[T]) -> Steps[T]:
    """Run the work inside a context, which is left for each pause and made anew after it."""
    with closing(steps):
        while True:
            with context():
                try:
                    next(steps)
                    while not out_of_time():
                        next(steps)
                except StopIteration as end:
                    result: T = end.value
                    return result
            yield


def finished(steps: Steps[T]) -> T:
    """Run the work to its end without a pause, and return its result."""
    with time_limit(inf):
        try:
            while True:
                next(steps)
        except StopIteration as end:
            result: T = end.value
            return result
