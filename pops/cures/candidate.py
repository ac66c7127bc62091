"""An edit that may cure a pop, before it has been tried."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from math import ceil, floor

from ...scene.journal import Journal
from ...scene.rig.targets import Target


class Effort(IntEnum):
    """How far a cure is from what an animator would do first. Cures are ranked by it."""

    KEYS = 0  # A few, on a control.
    SETTING = 1
    PARTS = 2
    DENSE_KEYS = 3  # Or keys between frames. The next edit leaves them behind.


class FreePoses(Enum):
    """The keyed poses inside a cure's window that nobody has chosen, and that it may therefore change."""

    NONE = auto()
    BAKED = auto()  # The keys of a baked path say nothing about a camera's roll.
    ALL = auto()  # The poses halfway through a blend, or in a drift towards a switch.


@dataclass(frozen=True, eq=False)
class CureCandidate:
    """An edit to try. `write` may run any number of times, and raises `Unsafe` if the edit cannot be made."""

    kind: str  # Of several candidates of one kind, only the best is offered.
    description: str
    effort: Effort
    touched: list[Target]  # All that changes follows one of these.
    write: Callable[[Journal], None]
    window: tuple[float, float] | None = None  # The frames that it sets out to reshape.
    rejoins: bool = False  # Outside its window, every curve is as it was.
    changes_setup: bool = False  # It acts in every action.
    free_poses: FreePoses = FreePoses.NONE
    variant: str = ""  # With its window, this tells it from the others of its kind.

    @property
    def id(self) -> str:
        return repr((self.kind, self.window, self.variant))


# What a kind of cure yields: its candidates, best first, and None wherever it may be paused.
Proposals = Iterator[CureCandidate | None]


def on_frames(first: float, last: float) -> str:
    return f"on frames {floor(first)}-{ceil(last)}"
