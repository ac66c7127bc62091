"""The rows of the panel's lists. Blender's list widget needs them as collections, and reads their text from here."""

from typing import Any, NamedTuple

import bpy
import numpy as np

from .. import api
from ..core.report import count, looks_meant, values_text
from ..core.rotation.forms import Array, matrix_from_quaternion, quaternion_from
from ..jobs.findings import Clock, find_again
from ..scene.animation.timing import Span, scene_of, stretch_of
from ..scene.animation.uses import Uses
from .results import FLIP, KINDS, NOUNS, POP, Name, find_same, name_of
from .runtime import Alert, ChosenRow, Message, now
from .windows import redraw

MOST_ROWS = 2000
_ALL_OPEN = 60  # With more findings than this, groups start closed.
_SAMPLES = 96
_QUIET_NOTES_TOLD = 12
FOLD: Name = ("", None)  # Heads the quiet findings of all targets. No object has an empty name.


class Row(NamedTuple):
    """A target's heading or the `FOLD`, with how many findings it has; or one finding, by its `place` in the report."""

    name: Name
    size: int = 0
    place: int = -1


rows: list[Row] = []
open_groups: set[Name] = set()
_listed_before: set[Name] = set()  # Groups that the user has had a chance to close.


def start() -> None:
    """Choose which groups of a new list are open, and fill its rows."""
    assert now.checked
    names = list(_loud_by_heading())
    open_groups.clear()
    open_groups.update([*now.checked.groups, *names] if sum(now.checked.counts) <= _ALL_OPEN else names[:1])
    _listed_before.clear()
    now.chosen = None
    fill()


def on_show() -> Array:
    """Return a mask of the findings that the arrows and the strip take. Quiet ones need their fold to be open."""
    assert now.checked
    return _passes_filters(now.checked.kinds) & (~now.checked.quiet | (FOLD in open_groups))


def kinds_listed() -> list[str]:
    return [KINDS[place] for place in now.checked.kinds_found] if now.checked else []


def fill() -> None:
    rows.clear()
    if now.checked:
        _open_new_groups()
        for name, places in _loud_by_heading().items():
            _add_group(name, places[_passes_filters(now.checked.kinds[places])])
        _add_group(FOLD, np.flatnonzero(_passes_filters(now.checked.kinds) & now.checked.quiet))
    if now.chosen and now.checked:
        own = now.checked.groups.get(name_of(now.chosen.finding))
        same = find_same(now.chosen.finding, own.findings) if own else None
        now.chosen = now.chosen._replace(finding=same) if same else None
    lists = bpy.context.window_manager.euler_unflip_list
    _resize(lists.rows, [" ".join(filter(None, row.name)) for row in rows])
    _resize(lists.meant, [finding.target for finding in now.checked.report.meant[:MOST_ROWS]] if now.checked else [])
    lists.index = _row_of(now.chosen.finding) if now.chosen else -1
    now.alert = _alert()
    redraw()


def heading_of(finding: api.Finding) -> Name:
    """Return the name that a row stands under: the control behind a pop, or else the finding's own target."""
    return finding.control or name_of(finding)


def _loud_by_heading() -> dict[Name, Array]:
    """Return the places in the report of the findings that are not quiet, under each heading in order of time."""
    assert now.checked
    found: dict[Name, list[int]] = {}
    first = 0
    for name, group in now.checked.groups.items():
        places = np.flatnonzero(~group.quiet).tolist() if group.findings else []
        if places and POP not in group.kinds:  # Only a pop has a control, and this is quick for thousands of flips.
            found.setdefault(name, []).extend(first + place for place in places)
        else:
            for place in places:
                found.setdefault(heading_of(group.findings[place]), []).append(first + place)
        first += len(group.findings)
    frames = now.checked.frames
    return {name: np.array(places)[frames[places].argsort(kind="stable")] for name, places in found.items()}


def _open_new_groups() -> None:
    assert now.checked
    new = set(_loud_by_heading()) - _listed_before
    _listed_before.update(new)
    if sum(now.checked.counts) <= _ALL_OPEN:
        open_groups.update(new)


def _alert() -> Alert | None:
    if not now.checked or not (alarms := now.checked.alarms()):
        return None
    counts = now.checked.counts
    text = ", ".join(count(counts[kind], NOUNS[kind]) for kind in (FLIP, POP) if counts[kind])
    return Alert(text, alarms, now.checked.alarms((FLIP,)))


def choose(finding: api.Finding) -> None:
    """Make a finding the row that is described, and whose paths are drawn."""
    now.chosen = ChosenRow(finding, None, None, finding.span or (finding.scene_frame - 1, finding.scene_frame))
    if preview := api.preview(finding):
        before, after = preview.before, preview.after
        key = int(np.clip(np.searchsorted(before.times, finding.frame - 1e-4), 1, len(before.times) - 1))
        start, end = before.times[[key - 1, key]]
        end = before.times[min(key + 1, len(before.times) - 1)] if finding.kind is api.Kind.POP else end
        at = np.array([finding.frame])
        old, new = (values_text(track.values_at(at)[:, 0], track.mode) for track in (before, after))
        times = np.linspace(start, end, _SAMPLES)
        played = [track.values_at(times) for track in (before, after)]
        if before.stepped[key - 1]:  # It is drawn as it will play once splined.
            played = [np.linspace(values[:, 0], values[:, -1], _SAMPLES, axis=1) for values in played]
        quaternions = [quaternion_from(values, track.mode) for values, track in zip(played, (before, after))]
        turns = [matrix_from_quaternion(each) for each in quaternions]
        paths = None if finding.kind is api.Kind.BLEND else _tips(np.array(turns), _pointer(finding))
        now.chosen = ChosenRow(finding, (old, new), paths, _in_scene_frames(finding, start, end))
    open_groups.add(FOLD if finding.quiet else heading_of(finding))
    fill()


def _in_scene_frames(finding: api.Finding, start: float, end: float) -> Span:
    """Return the scene frames that play two action frames beside a finding, in the repeat that its row names."""
    uses = Uses()
    binding = find_again(finding, uses)
    assert binding, "a finding that has a preview has a track"
    clock = Clock(binding, uses)
    stretch = stretch_of(scene_of(binding.target.object))
    first, last = clock.span_of(start, end)
    own, _ = clock.span_of(finding.frame, finding.frame)
    return finding.scene_frame + (first - own) * stretch, finding.scene_frame + (last - own) * stretch


def why_not_shown(finding: api.Finding) -> str | None:
    """Return a hint if a pop was found by playing an action which is not the assigned one, or else None."""
    if not finding.is_played or finding.action is None:
        return None
    for name in (finding.object, heading_of(finding)[0]):
        obj = bpy.data.objects.get(name)
        action = obj and obj.animation_data and obj.animation_data.action
        if action and action.name == finding.action:
            return None
    return f'Assign the action "{finding.action}" to see it: this frame shows another'


def tell(report: api.Report, with_notes: bool) -> None:
    """Put a run's skips, notes and changes in the Last Run panel."""
    now.messages = [Message("CANCEL", skip.target, skip.reason) for skip in report.skips]
    now.messages += [Message("ERROR", "Forced", report.moved)] if report.moved else []
    notes = [note for note in report.notes if not note.fixed] if with_notes else []
    for note in notes:
        if not note.quiet:
            now.messages.append(Message("INFO", note.target, f"Frame {round(note.scene_frame, 2):g}: {note.message}"))
    if quiet := [note for note in notes if note.quiet]:
        now.messages.append(_folded(quiet))
    now.messages += [Message("CHECKMARK", change.target, change.description) for change in report.changes]
    lists = bpy.context.window_manager.euler_unflip_list
    _resize(lists.messages, [message.title for message in now.messages])
    lists.message_index = 0


def fill_ranks() -> None:
    names = [name[1] or name[0] for name, _, _ in now.rig_ranks or ()]
    _resize(bpy.context.window_manager.euler_unflip_list.ranks, names)
    redraw()


def _passes_filters(kinds: Array) -> Array:
    """Return a mask of the kinds that the filters let through. A list of one kind shows no filters, so all pass."""
    return np.array([now.settings[kind] or len(kinds_listed()) < 2 for kind in KINDS])[kinds]


def _add_group(heading: Name, places: Array) -> None:
    """Add a heading, and if it is open a row for each of these places in the report."""
    assert now.checked
    if not len(places):
        return
    rows.append(Row(heading, len(places)))
    room = max(MOST_ROWS - len(rows), 0) if heading in open_groups else 0
    findings = now.checked.report.findings
    rows.extend(Row(name_of(findings[place]), 0, place) for place in places[:room].tolist())


def _folded(quiet: list[api.Finding]) -> Message:
    lines = [f"{note.target}, frame {round(note.scene_frame, 2):g}" for note in quiet[:_QUIET_NOTES_TOLD]]
    if len(quiet) > len(lines):
        lines.append(f"and {len(quiet) - len(lines)} more, which Check lists")
    return Message("INFO", looks_meant(len(quiet)), "\n".join(lines))


def _pointer(finding: api.Finding) -> tuple[int, int] | None:
    """Return the axis along which the finding's target points, and its sign. None if it has no such axis."""
    if finding.bone is not None:
        return 1, 1
    return (2, -1) if bpy.data.objects[finding.object].type in ("CAMERA", "LIGHT") else None


def _tips(turns: Any, pointer: tuple[int, int] | None) -> Any:
    """Return directions (2, n, 3) from matrices (2, 3, 3, n): of the pointer, or of an axis that goes much farther."""
    ways = np.linalg.norm(np.diff(turns[0]), axis=0).sum(axis=-1) + np.abs(turns[0] - turns[1]).max(axis=(0, 2))
    axis, sign = pointer if pointer and ways[pointer[0]] > 0.3 * ways.max() else (int(ways.argmax()), 1)
    return sign * turns[:, :, axis].transpose(0, 2, 1)


def place_of(finding: api.Finding) -> int:
    """Return a finding's index in the report, which has to hold it."""
    assert now.checked
    return now.checked.report.findings.index(finding)


def _row_of(finding: api.Finding) -> int:
    assert now.checked
    findings = now.checked.report.findings
    return next((n for n, row in enumerate(rows) if row.place >= 0 and findings[row.place] == finding), -1)


def _resize(collection: Any, names: list[str]) -> None:
    collection.clear()
    for name in names:
        collection.add().name = name


class EULER_UNFLIP_PG_row(bpy.types.PropertyGroup):
    """One row of a list widget. Its name is what the search field matches."""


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
