"""What Check and Rank last found, shared by the operators and the UI.

It holds names, never Blender data, so undo and deletion cannot leave it dangling. Nothing is saved in files.
"""

from dataclasses import dataclass, field
from typing import Any

import bpy
import numpy as np
from bpy.app.handlers import persistent

from .api import Finding, OrderRank, Report
from .core.rotation.forms import Array
from .scene.profiles import Profiles, lock_profiles
from .scene.targets import Target

Name = tuple[str, str | None]
MOST_ROWS = 1000


@dataclass(eq=False)
class Result:
    """Something computed for the targets `names`. It turns stale when their animation may have changed."""

    names: list[Name]
    stale: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        objects = {name for name, _ in self.names}
        self.setups = {name: _setup(bpy.data.objects.get(name)) for name in objects}

    def targets(self) -> list[Target]:
        """Those that still exist."""
        found = (Target(obj, bone) for name, bone in self.names if (obj := bpy.data.objects.get(name)))
        return [target for target in found if target.owner]


@dataclass(eq=False)
class Checked(Result):
    options: dict[str, Any]
    report: Report
    profiles: Profiles
    flips: list[Finding]  # In order of time, as are their `frames`.
    frames: Array
    summary: str


@dataclass(eq=False)
class Ranked(Result):
    ranks: list[OrderRank]


checked: Checked | None = None
ranked: Ranked | None = None


def name_of(target: Target) -> Name:
    return target.object.name, target.bone


def remember_check(context: Any, targets: list[Target], options: dict[str, Any], report: Report) -> None:
    global checked
    context.view_layer.update()  # Changes made so far must not mark the new result stale.
    flips = sorted(report.flips, key=lambda finding: finding.scene_frame)
    frames = np.array([finding.scene_frame for finding in flips])
    summary = report.summary() + (" in frames {}–{}".format(*options["frame_range"]) if options["frame_range"] else "")
    checked = Checked([name_of(t) for t in targets], options, report, lock_profiles(targets), flips, frames, summary)
    listing = context.window_manager.euler_unflip_list
    listing.rows.clear()
    for finding in report.findings[:MOST_ROWS]:
        listing.rows.add().name = f"{finding.target} {finding.action}"
    listing.index = 0
    redraw()


def remember_ranks(context: Any, target: Target, ranks: list[OrderRank]) -> None:
    global ranked
    context.view_layer.update()
    ranked = Ranked([name_of(target)], ranks)
    redraw()


def redraw() -> None:
    for manager in bpy.data.window_managers:
        for window in manager.windows:
            for area in window.screen.areas:
                if area.type in ("VIEW_3D", "DOPESHEET_EDITOR", "GRAPH_EDITOR"):
                    area.tag_redraw()


def _setup(obj: Any) -> Any:
    """What decides how an object's actions play, other than their keys."""
    if obj is None:
        return None
    modes = [obj.rotation_mode, *((bone.name, bone.rotation_mode) for bone in (obj.pose.bones if obj.pose else ()))]
    animation = obj.animation_data
    if animation is None:
        return modes
    strips = [
        (strip.action and strip.action.name, strip.frame_start, strip.frame_end, strip.action_frame_start)
        for track in animation.nla_tracks
        for strip in track.strips
    ]
    return modes, animation.action and animation.action.name, getattr(animation, "action_slot_handle", 0), strips


def _fresh() -> list[Result]:
    return [result for result in (checked, ranked) if result and not result.stale]


@persistent
def _on_change(_scene: Any, depsgraph: Any) -> None:
    if not (results := _fresh()):
        return
    keys_changed = depsgraph.id_type_updated("ACTION")
    updated = {update.id.name for update in depsgraph.updates if isinstance(update.id, bpy.types.Object)}
    for result in results:
        result.stale = keys_changed or any(
            name not in bpy.data.objects or (name in updated and _setup(bpy.data.objects[name]) != setup)
            for name, setup in result.setups.items()
        )
        if result.stale:
            redraw()


@persistent
def _on_undo(*_: Any) -> None:
    for result in _fresh():
        result.stale = True


@persistent
def _forget(*_: Any) -> None:
    global checked, ranked
    checked = ranked = None


class EULER_UNFLIP_PG_row(bpy.types.PropertyGroup):
    """Its name is what the list's search field matches."""


class EULER_UNFLIP_PG_list(bpy.types.PropertyGroup):
    """One row for each of the first findings; Blender's list widget needs them as a collection."""

    rows: bpy.props.CollectionProperty(
        type=EULER_UNFLIP_PG_row, name="Findings", description="What Check found, worst first"
    )
    index: bpy.props.IntProperty(name="Finding", description="The finding that is described below the list")


_HANDLERS = {"depsgraph_update_post": _on_change, "undo_post": _on_undo, "redo_post": _on_undo, "load_pre": _forget}


def register() -> None:
    bpy.utils.register_class(EULER_UNFLIP_PG_row)
    bpy.utils.register_class(EULER_UNFLIP_PG_list)
    bpy.types.WindowManager.euler_unflip_list = bpy.props.PointerProperty(type=EULER_UNFLIP_PG_list)
    for name, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, name).append(handler)


def unregister() -> None:
    _forget()
    for name, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, name).remove(handler)
    for manager in bpy.data.window_managers:
        manager.property_unset("euler_unflip_list")
    del bpy.types.WindowManager.euler_unflip_list
    bpy.utils.unregister_class(EULER_UNFLIP_PG_list)
    bpy.utils.unregister_class(EULER_UNFLIP_PG_row)
