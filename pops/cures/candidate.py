"""An edit that may cure a pop, before it has been tried."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from math import ceil, floor
from typing import Any

from ...core.errors import Unsafe
from ...scene.journal import Journal
from ...scene.rig.targets import Target


class Effort(IntEnum):
    """How far a cure is from what an animator would do first. Cures are ranked by it."""

    KEYS = 0
    SETTING = 1
    PARTS = 2
    LAST_RESORT = 3


@dataclass(frozen=True, eq=False)
class CureCandidate:
    """An edit to try. `write` may run any number of times, and raises `Unsafe` if the edit cannot be made."""

    kind: str  # Of several candidates of one kind, only the best is offered.
    description: str
    effort: Effort
    touched: list[Target]  # All that changes follows one of these.
    write: Callable[[Journal], None]
    window: tuple[float, float] | None = None  # The frames over which it is meant to change speeds.
    changes_setup: bool = False  # It acts in every action.
    eases: bool = False  # It spreads a roll over more frames, where others take the roll out.
    variant: Any = None  # With its window, this tells it from the others of its kind.

    @property
    def id(self) -> str:
        return repr((self.kind, self.window, self.variant))


def on_frames(first: float, last: float) -> str:
    return f"on frames {floor(first)}-{ceil(last)}"


def require_editable(block: Any, new_drivers: bool = False) -> None:
    """Raise `Unsafe` for a linked data-block. An override keeps settings and keys when saved, but no new drivers."""
    override = block.override_library
    if block.library or (override and (override.is_system_override or new_drivers)):
        raise Unsafe(f'"{block.name}" is linked from a library')
