"""The switch for optimisations that must not change a result. Tests compare the results with it off."""

from collections.abc import Iterator
from contextlib import contextmanager

_allowed = True


def allowed() -> bool:
    return _allowed


@contextmanager
def switched_off() -> Iterator[None]:
    global _allowed
    before, _allowed = _allowed, False
    try:
        yield
    finally:
        _allowed = before
