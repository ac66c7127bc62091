"""Matching names against the glob patterns of a filter."""

from collections.abc import Sequence
from fnmatch import fnmatchcase


def matches(name: str, patterns: Sequence[str] | None) -> bool:
    """Return whether `name` equals or matches one of the glob `patterns`. With no patterns, every name does."""
    patterns = [patterns] if isinstance(patterns, str) else patterns
    return not patterns or any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)
