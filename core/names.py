"""Choosing things by their names."""

from collections.abc import Sequence
from fnmatch import fnmatchcase


def matches(name: str, patterns: Sequence[str] | None) -> bool:
    """No patterns match everything. A name always matches itself, brackets and all."""
    patterns = [patterns] if isinstance(patterns, str) else patterns
    return not patterns or any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)
