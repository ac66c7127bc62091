"""What a fix or a conversion is about to do, for callers that look before it is written."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import TypeVar

from ..core.curves.tracks import Track
from ..core.errors import Unsafe
from ..core.flips.edits import Edit
from ..core.report import Report, Skip
from ..scene.bindings import Binding
from ..scene.targets import Target

Progress = Callable[[float], None]
T = TypeVar("T")


@dataclass
class Rewrite:
    """One track before and after. A fix lists its `edits`; a conversion gives the largest `error` measured."""

    binding: Binding
    before: Track
    after: Track
    edits: list[Edit] = field(default_factory=list)
    error: float = 0.0


@dataclass
class Plan:
    """`apply` writes all of it or nothing, and completes `report`. Call it before anything else changes."""

    report: Report
    rewrites: list[Rewrite]
    apply: Callable[[], Report]


def with_progress(items: Sequence[T], progress: Progress | None) -> Iterator[T]:
    for number, item in enumerate(items):
        if progress:
            progress(number / len(items))
        yield item


def matches(name: str, patterns: Sequence[str] | None) -> bool:
    """No patterns match everything. A name always matches itself, brackets and all."""
    return not patterns or any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)


def skip(target: Target, action: str | None, reason: Unsafe | str) -> Skip:
    text = str(reason)
    return Skip(target.object.name, target.bone, action, text[0].upper() + text[1:])
