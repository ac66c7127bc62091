"""The rows of the panel's lists. Blender's list widget needs them as collections, and reads their text from here."""

from typing import Any, NamedTuple

import bpy
import numpy as np

from .. import api
from ..core.report import values_text
from ..core.rotation.forms import matrix_from_quaternion, quaternion_from
from .names import Name, name_of
from .results import KINDS
from .session import Chosen, Message, now, redraw

MOST_ROWS = 2000
_ALL_OPEN = 60  # With more findings than this, groups start closed.
_SAMPLES = 96


class Row(NamedTuple):
    """A target's heading, with how many findings it has; or one finding, by its `place` in the report."""

    name: Name
    size: int = 0
    place: int = -1


rows: list[Row] = []
open_groups: set[Name] = set()


def start() -> None:
    """For a new list."""
    assert now.checked
    names = [name for name, group in now.checked.groups.items() if group.findings]
    open_groups.clear()
    open_groups.update(now.checked.groups if len(now.checked.frames) <= _ALL_OPEN else names[:1])
    now.chosen = None
    fill()


def fill() -> None:
    rows.clear()
    shown, first = np.array([now.settings[kind] for kind in KINDS]), 0
    for name, group in now.checked.groups.items() if now.checked else ():
        if group.findings and len(places := np.flatnonzero(shown[group.kinds])):
            rows.append(Row(name, len(places)))
            room = max(MOST_ROWS - len(rows), 0) if name in open_groups else 0
            rows.extend(Row(name, 0, first + place) for place in places[:room].tolist())
        first += len(group.findings)
    if now.chosen and now.checked:
        own = now.checked.groups.get(name_of(now.chosen.finding))
        if not own or not any(f == now.chosen.finding and f.origin == now.chosen.finding.origin for f in own.findings):
            now.chosen = None
    lists = bpy.context.window_manager.euler_unflip_list
    _resize(lists.rows, [" ".join(filter(None, row.name)) for row in rows])
    _resize(lists.meant, [finding.target for finding in now.checked.report.meant[:MOST_ROWS]] if now.checked else [])
    lists.index = _row_of(now.chosen.finding) if now.chosen else -1
    redraw()


def choose(finding: api.Finding) -> None:
    """Make it the row that is described, and whose paths are drawn."""
    now.chosen = Chosen(finding, None, None, (finding.scene_frame - 1, finding.scene_frame))
    if preview := api.preview(finding):
        before, after = preview.before, preview.after
        key = int(np.clip(np.searchsorted(before.times, finding.frame - 1e-4), 1, len(before.times) - 1))
        start, end = before.times[[key - 1, key]]
        end = before.times[min(key + 1, len(before.times) - 1)] if finding.kind is api.Kind.POP else end
        at = np.array([finding.frame])
        old, new = (values_text(track.values_at(at)[:, 0], track.mode) for track in (before, after))
        times = np.linspace(start, end, _SAMPLES)
        turns = [
            matrix_from_quaternion(quaternion_from(track.values_at(times), track.mode)) for track in (before, after)
        ]
        paths = None if finding.kind is api.Kind.BLEND else _tips(np.array(turns), _pointer(finding))
        shift = finding.scene_frame - finding.frame
        now.chosen = Chosen(finding, (old, new), paths, (start + shift, end + shift))
    open_groups.add(name_of(finding))
    fill()


def tell(report: api.Report, with_notes: bool) -> None:
    """Keep all that a run had to say."""
    now.messages = [Message("CANCEL", skip.target, skip.reason) for skip in report.skips]
    now.messages += [Message("ERROR", "Forced", report.moved)] if report.moved else []
    notes = (note for note in report.notes if not note.fixed) if with_notes else ()
    now.messages += [Message("INFO", n.target, f"Frame {round(n.scene_frame, 2):g}: {n.message}") for n in notes]
    now.messages += [Message("CHECKMARK", change.target, change.description) for change in report.changes]
    lists = bpy.context.window_manager.euler_unflip_list
    _resize(lists.messages, [message.title for message in now.messages])
    lists.message_index = 0


def fill_ranks() -> None:
    _resize(
        bpy.context.window_manager.euler_unflip_list.ranks, [name[1] or name[0] for name, _, _ in now.rig_ranks or ()]
    )
    redraw()


def _pointer(finding: api.Finding) -> tuple[int, int] | None:
    """The axis along which the target points, and its sign."""
    if finding.bone is not None:
        return 1, 1
    return (2, -1) if bpy.data.objects[finding.object].type in ("CAMERA", "LIGHT") else None


def _tips(turns: Any, pointer: tuple[int, int] | None) -> Any:
    """(2, n, 3) of matrices (2, 3, 3, n): along the pointer, or if that only twists the axis that goes farthest."""
    ways = np.linalg.norm(np.diff(turns[0]), axis=0).sum(axis=-1) + np.abs(turns[0] - turns[1]).max(axis=(0, 2))
    axis, sign = pointer if pointer and ways[pointer[0]] > 0.3 * ways.max() else (int(ways.argmax()), 1)
    return sign * turns[:, :, axis].transpose(0, 2, 1)


def _row_of(finding: api.Finding) -> int:
    assert now.checked
    findings = now.checked.report.findings
    return next((n for n, row in enumerate(rows) if row.place >= 0 and findings[row.place] == finding), -1)


def _resize(collection: Any, names: list[str]) -> None:
    collection.clear()
    for name in names:
        collection.add().name = name


class EULER_UNFLIP_PG_row(bpy.types.PropertyGroup):
    """Its name is what the list's search field matches."""


class EULER_UNFLIP_PG_list(bpy.types.PropertyGroup):
    rows: bpy.props.CollectionProperty(type=EULER_UNFLIP_PG_row, name="Findings", description="What Check found")
    index: bpy.props.IntProperty(name="Finding", description="The finding that is described below the list")
    meant: bpy.props.CollectionProperty(type=EULER_UNFLIP_PG_row, name="Meant", description="What you have accepted")
    messages: bpy.props.CollectionProperty(type=EULER_UNFLIP_PG_row, name="Last Run", description="Its skips and notes")
    message_index: bpy.props.IntProperty(name="Message", description="The message that is shown in full below")
    ranks: bpy.props.CollectionProperty(type=EULER_UNFLIP_PG_row, name="Near Lock", description="Controls near lock")
    other_index: bpy.props.IntProperty(name="Row", description="The row that was clicked last", default=-1)


def register() -> None:
    bpy.utils.register_class(EULER_UNFLIP_PG_row)
    bpy.utils.register_class(EULER_UNFLIP_PG_list)
    bpy.types.WindowManager.euler_unflip_list = bpy.props.PointerProperty(type=EULER_UNFLIP_PG_list)


def unregister() -> None:
    rows.clear()
    for manager in bpy.data.window_managers:
        manager.property_unset("euler_unflip_list")
    del bpy.types.WindowManager.euler_unflip_list
    bpy.utils.unregister_class(EULER_UNFLIP_PG_list)
    bpy.utils.unregister_class(EULER_UNFLIP_PG_row)
