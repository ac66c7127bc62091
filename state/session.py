"""The one record of what is on show."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import bpy

from ..api import Cure, Finding, OrderRank
from ..core.rotation.forms import Array
from .names import Name
from .results import KINDS, Checked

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
    """The orders of some targets, each with the checksum of the keys that they were measured on."""

    ranks: dict[Name, list[OrderRank]]
    checksums: dict[Name, int]


class Chosen(NamedTuple):
    """The row that is being judged. `paths` (2, n, 3) are the directions of a tip now and after the repair."""

    finding: Finding
    values: tuple[str, str] | None
    paths: Array | None
    span: tuple[float, float]  # The step, in scene frames.
    cures: list[Cure] | None = None  # Of a pop in what plays, once they are tried.
    cure: Cure | None = None  # The one whose path is drawn.


class Alert(NamedTuple):
    """The count in the viewport, of the list's `findings` that are flips or loud pops."""

    text: str
    findings: list[Finding]
    flips: list[Finding]


@dataclass
class Session:
    settings: dict[str, Any] = field(default_factory=lambda: SETTINGS | dict.fromkeys(KINDS, True))
    checked: Checked | None = None
    scene: int = 0  # Blender's number for the scene whose list that is.
    other_lists: dict[int, Checked] = field(default_factory=dict)  # By their scenes' numbers.
    chosen: Chosen | None = None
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
        """All that is about the open file."""
        vars(self).update(vars(Session(self.settings)))


now = Session()


def has_window(context: Any) -> bool:
    """A script that has just opened a file has none, and Blender crashes if it touches the status bar then."""
    return not bpy.app.background and context.window is not None and context.screen is not None


def redraw() -> None:
    for manager in bpy.data.window_managers:
        for window in manager.windows:
            for area in window.screen.areas:
                if area.type in ("VIEW_3D", "DOPESHEET_EDITOR", "GRAPH_EDITOR"):
                    area.tag_redraw()
            if has_window(bpy.context):
                window.workspace.status_text_set_internal(None)  # The only way to have the status bar redrawn.
