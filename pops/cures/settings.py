"""Cures by one setting: each choice that the constraint really has, and the twist of a path."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import bpy

from ...scene.journal import Journal
from ...scene.rig.blocks import require_editable
from ...scene.rig.dependencies import path_of
from ...scene.rig.targets import Target
from ..judging import Pop
from ..timelines import Timeline
from .candidate import CureCandidate, Effort, Proposals

# These switch it off, point it elsewhere, or are no part of how it acts.
_NOT_TRIED = {"mute", "enabled", "active", "show_expanded", "is_override_data", "set_inverse_pending", "ik_type"}
_NOT_TRIED |= {"track_axis", "forward_axis", "use_curve_follow", "use_location", "use_tail", "map_from", "map_to"}
_NOT_TRIED |= {"owner_space", "target_space"}
_AXES = ("_x", "_y", "_z")  # Switches of single axes only drop the motion that pops.


def propose(pop: Pop, _timeline: Timeline) -> Proposals:
    if pop.cause is None:
        return
    constraint, start = pop.cause.constraint, pop.start
    path = path_of(start) if constraint is None else getattr(constraint, "target", None)
    if path and path.type == "CURVE":
        paths = [Target(obj) for obj in bpy.data.objects if obj.data == path.data]
        yield from _choices(path.data, "twist_mode", f'the path "{path.name}"', [*paths, start])
    for name in _settings_of(constraint) if constraint else ():
        if name not in _NOT_TRIED and not name.endswith(_AXES):
            yield from _choices(constraint, name, f'"{constraint.name}"', [start])


def _settings_of(holder: Any) -> dict[str, Any]:
    """Return the value of each checkbox and menu, by its name."""
    items = (item for item in holder.bl_rna.properties if item.type in ("BOOLEAN", "ENUM") and not item.is_readonly)
    return {item.identifier: getattr(holder, item.identifier) for item in items if not getattr(item, "is_array", False)}


def _choices(holder: Any, name: str, title: str, touched: list[Target]) -> Iterator[CureCandidate]:
    item, now = holder.bl_rna.properties[name], getattr(holder, name)
    if item.type == "BOOLEAN":
        options = {not now: f"Switch {item.name} of {title} {'off' if now else 'on'}"}
    else:
        others = (each for each in item.enum_items if each.identifier != now)
        options = {each.identifier: f"Set {item.name} of {title} to {each.name}" for each in others}
    for value, description in options.items():
        yield CureCandidate(
            f"set {name} to {value}",
            description,
            Effort.SETTING,
            touched,
            partial(_set, holder, name, value),
            changes_setup=True,
        )


def _set(holder: Any, name: str, value: Any, journal: Journal) -> None:
    require_editable(holder.id_data)
    journal.on_error(_restore, holder, _settings_of(holder))
    journal.set(holder, name, value)


def _restore(holder: Any, settings: dict[str, Any]) -> None:
    """Put back the settings that changed with another, as Copy Rotation's Mix does with its old Offset checkbox."""
    for name, value in settings.items():
        if getattr(holder, name) != value:
            setattr(holder, name, value)
