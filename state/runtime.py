"""`now`: all that the panels and overlays show, which lasts while Blender runs."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..api import Cure, Finding, OrderRank
from ..core.rotation.forms import Array
from .results import KINDS, CheckResults, Name

SETTINGS = {
    "order": "XYZ",
    "scope": "SELECTION",
    "actions": "USED",
    "playback": True,
    "use_frame_range": False,
    "frame_start": 1,
    "frame_end": 250,
    "use_tolerance": False,
    "tolerance": 0.008726646,
    "unwind": False,
    "mend": False,
    "force": False,
    "show_path": True,
}


class Message(NamedTuple):
    icon: str
    title: str
    text: str


class Ranked(NamedTuple):
    """The ranked orders of some targets, and the checksums of the keys that they were measured on."""

    ranks: dict[Name, list[OrderRank]]
    checksums: dict[Name, int]


class ChosenRow(NamedTuple):
    """The row that is described below the list. `paths` (2, n, 3) are a tip's directions now and once repaired."""

    finding: Finding
    values: tuple[str, str] | None
    paths: Array | None
    span: tuple[float, float]  # The step, in scene frames.
    cures: list[Cure] | None = None  # Of a pop in what plays, once they are tried.
    cure: Cure | None = None  # The one whose path is drawn.


class Alert(NamedTuple):
    """The count in the viewport. `findings` are the list's flips and loud pops, and `flips` only the former."""

    text: str
    findings: list[Finding]
    flips: list[Finding]


@dataclass
class RuntimeState:
    settings: dict[str, Any] = field(default_factory=lambda: SETTINGS | dict.fromkeys(KINDS, True))
    checked: CheckResults | None = None
    scene: int = 0  # The scene's `session_uid` whose list that is.
    other_lists: dict[int, CheckResults] = field(default_factory=dict)  # By their scenes' `session_uid`s.
    chosen: ChosenRow | None = None
    ranked: Ranked | None = None
    rig_ranks: list[tuple[Name, OrderRank, OrderRank]] | None = None  # Near lock: the current order, and the best.
    rig_checksums: dict[Name, int] = field(default_factory=dict)  # Of every control that was ranked for those.
    messages: list[Message] = field(default_factory=list)
    alert: Alert | None = None
    told: str | None = None  # What the guard has just rewritten.
    last_cured: Finding | None = None  # For Redo, which comes before the list has its row back.
    selected_by_row: Name | None = None
    progress: tuple[str, float] | None = None  # Of the long call that is running.
    loop: tuple[float, float] | None = None  # The step that Loop plays. It goes on once its row is fixed.

    def forget(self) -> None:
        """Drop all that is about the open file, and keep the settings."""
        vars(self).update(vars(RuntimeState(self.settings)))


now = RuntimeState()
