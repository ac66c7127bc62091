"""Checks on the arguments of the public calls, and helpers for progress and skips."""

from collections.abc import Callable, Iterator, Sequence
from math import isfinite, radians
from numbers import Real
from typing import Any, TypeVar

from ..core.errors import UnflipError, Unsafe
from ..core.report import Skip
from ..scene.rig.targets import Target

DEFAULT_TOLERANCE = radians(0.5)
LEAST_TOLERANCE = radians(0.001)
Progress = Callable[[float], None]
T = TypeVar("T")


def require_tolerance(tolerance: Any) -> None:
    if not isinstance(tolerance, Real) or not isfinite(tolerance) or float(tolerance) < LEAST_TOLERANCE * 0.999:
        raise UnflipError(f"The tolerance must be a finite angle in radians, 0.001° or more, not {tolerance!r}")


def as_range(frame_range: Any) -> tuple[float, float] | None:
    if frame_range is None:
        return None
    try:
        first, last = (float(frame) for frame in frame_range)
    except (TypeError, ValueError):
        raise UnflipError(f"The frame range must be two numbers, not {frame_range!r}") from None
    if not first <= last:
        raise UnflipError(f"The frame range {first:g} to {last:g} ends before it starts")
    return first, last


def with_progress(items: Sequence[T], progress: Progress | None) -> Iterator[T]:
    for number, item in enumerate(items):
        if progress:
            progress(number / len(items))
        yield item


def skip(target: Target, action: str | None, reason: Unsafe | str) -> Skip:
    text = str(reason)
    return Skip(target.object.name, target.bone, action, text[0].upper() + text[1:])


def part_of(progress: Progress | None, start: float, share: float) -> Progress | None:
    """Return a callback that maps 0 to 1 onto the `share` of `progress` that begins at `start`."""
    return (lambda done: progress(start + share * done)) if progress else None
