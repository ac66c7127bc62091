"""The operators Check, Fix and Straighten."""

import json
from typing import Any

import bpy
from bpy.props import BoolProperty, StringProperty

from .. import api, state
from ..scene.animation.bindings import targets_of
from ..scene.rig.dependencies import with_followers
from ..scene.rig.targets import Target, expand
from ..state import now, watcher
from ..state.options import ONE_RUN_OPTIONS, definitions, draw_options
from ..state.results import FLIP, CheckResults
from .common import HIDDEN, catch_up, fix_flips, is_from_a_row, poll_idle, poll_selection, selected_rigs, tell
from .long import Long, Steps


class FlipOptions(Long):
    __annotations__ = definitions(
        "actions", "use_frame_range", "frame_start", "frame_end", "use_tolerance", "tolerance", *ONE_RUN_OPTIONS
    ) | {
        "selected_keys": BoolProperty(name="Selected Keys", description="Only look at selected keys", options=HIDDEN),
        "listed": BoolProperty(
            name="Listed", description="Work on what was last checked, instead of the selection", options=HIDDEN
        ),
        "from_panel": BoolProperty(
            name="From Panel", description="Take the scope and the options from the panel", options=HIDDEN
        ),
        "whole_scene": BoolProperty(
            name="Whole Scene", description="Work on all that is animated or constrained", options=HIDDEN
        ),
        "names": StringProperty(
            name="Targets", description="The objects and bones to work on, as JSON", options=HIDDEN
        ),
    }

    @classmethod
    def poll(cls, context: Any) -> bool:
        if not poll_idle(cls):
            return False
        in_graph = context.area is not None and context.area.type == "GRAPH_EDITOR"
        unselected = now.checked is not None or now.settings["scope"] == "SCENE"
        needs_no_selection = in_graph or (unselected and context.mode in ("OBJECT", "POSE"))
        return needs_no_selection or poll_selection(cls, context, whole_rig=True)

    def draw(self: Any, _context: Any) -> None:
        draw_options(self.layout, self)

    def take_options(self: Any, context: Any) -> None:
        """Copy the panel's options to the operator, once. From then on Redo changes the operator's own."""
        if self.from_panel:
            for name in (name for name in now.settings if name in self.properties.bl_rna.properties):
                setattr(self, name, now.settings[name])
            if self.bl_idname != "EULER_UNFLIP_OT_check":
                now.settings |= dict.fromkeys(ONE_RUN_OPTIONS, False)
            self.from_panel, self.whole_scene = False, now.settings["scope"] == "SCENE"
            self.listed |= is_from_a_row(context)  # A click in the list selects, which must not narrow the next run.

    def invoke(self: Any, context: Any, event: Any) -> set[str]:
        if self.listed and now.checked:  # Look where the list looked. Unwind and Force are not handed on.
            options = now.checked.options
            self.actions = options["actions"]
            self.use_frame_range, self.use_tolerance = bool(options["frame_range"]), bool(options["tolerance"])
            self.frame_start, self.frame_end = options["frame_range"] or (self.frame_start, self.frame_end)
            self.tolerance = options["tolerance"] or self.tolerance
        return Long.invoke(self, context, event)

    def steps(self: Any, context: Any) -> Steps:
        self.take_options(context)
        if targets := self.targets(context):
            return (yield from self.run(targets))
        self.report({"WARNING"}, "Select an animated object or bone")
        return {"CANCELLED"}

    def targets(self: Any, context: Any) -> list[Target]:
        if self.names:
            return [target for name in json.loads(self.names) if (target := state.target_of(name))]
        if self.whole_scene:
            return expand(obj for obj in context.scene.objects if obj.animation_data or obj.constraints or obj.pose)
        if now.checked and self.listed:
            return now.checked.targets()
        if self.selected_keys and context.area and context.area.type == "GRAPH_EDITOR":
            return targets_of(context.visible_fcurves or (), context.view_layer.objects)
        return selected_rigs(context)

    def api_options(self: Any) -> dict[str, Any]:
        return {
            "actions": "ACTIVE" if self.selected_keys else self.actions,
            "frame_range": tuple(sorted((self.frame_start, self.frame_end))) if self.use_frame_range else None,
            "tolerance": self.tolerance if self.use_tolerance else None,
            "selected_keys": self.selected_keys,
        } | {name: getattr(self, name) for name in ONE_RUN_OPTIONS}


class EULER_UNFLIP_OT_check(FlipOptions, bpy.types.Operator):
    bl_idname = "euler_unflip.check"
    bl_label = "Check Euler Flips"
    bl_description = "List the flips and pops in the animation, without changing anything"
    bl_options = {"REGISTER"}  # An undo step would mark the file as modified, and end Redo.

    __annotations__ = definitions("playback")

    def run(self, targets: list[Target]) -> Steps:
        bpy.context.view_layer.update()  # Changes made so far must not count as edits of the new result.
        checked = CheckResults(
            with_followers(targets) if self.playback else targets, self.api_options() | {"playback": self.playback}
        )
        yield from checked.check(self.on_progress)
        watcher.show(checked)
        tell(self, checked.report, checked.summary, with_notes=False)
        return {"FINISHED"}


class EULER_UNFLIP_OT_fix(FlipOptions, bpy.types.Operator):
    bl_idname = "euler_unflip.fix"
    bl_label = "Fix Euler Flips"
    bl_description = "Remove the flips from the animation. Keyed poses and deliberate spins stay"
    bl_options = {"REGISTER", "UNDO"}

    def run(self, targets: list[Target]) -> Steps:
        report = yield from api.steps_of(api.fix, targets, progress=self.on_progress, **self.api_options())
        _fix_what_the_guard_warned_of(targets, report)
        catch_up(self.waits)
        tell(self, report, None if report.changes or report.skips else _why_nothing_changed(report))
        return {"FINISHED"}  # Even without a change, so that the options can be adjusted.


def _fix_what_the_guard_warned_of(targets: list[Target], report: api.Report) -> None:
    """Also fix the long turns that the guard saw a tool key, and add them to the report. Fix alone leaves them."""
    if not now.checked or not now.checked.warned:
        return
    watcher.catch_up_with_keys()
    names = set(map(state.name_of, targets))
    warned = [flip for flip in now.checked.alarms((FLIP,)) if not flip.is_flip and state.name_of(flip) in names]
    more = fix_flips(warned)
    fixed = {(each.target, each.frame) for each in more.findings if each.fixed}
    report.findings = [each for each in report.findings if (each.target, each.frame) not in fixed] + more.findings
    report.changes += more.changes
    report.skips += more.skips


def _why_nothing_changed(report: api.Report) -> str | None:
    if all(note.quiet for note in report.notes) and not (now.alert and now.alert.findings):
        return None
    return "Nothing was changed: Fix All takes only flips. For a long turn, a pop or a wobble, use its row's wrench"


class EULER_UNFLIP_OT_straighten(FlipOptions, bpy.types.Operator):
    bl_idname = "euler_unflip.straighten"
    bl_label = "Straighten Euler Turns"
    bl_description = "Add breakdown keys so that each step takes the direct turn. Keyed poses and spins stay"
    bl_options = {"REGISTER", "UNDO"}

    def draw(self, _context: Any) -> None:
        self.layout.use_property_split = True
        for name in ("tolerance", "actions", "use_frame_range", "frame_start", "frame_end", "force"):
            self.layout.prop(self, name)

    def run(self, targets: list[Target]) -> Steps:
        options = {name: value for name, value in self.api_options().items() if name not in ("unwind", "mend")}
        options |= {"tolerance": self.tolerance, "progress": self.on_progress}
        report = yield from api.steps_of(api.straighten, targets, **options)
        catch_up(self.waits)
        tell(self, report, None if report.changes or report.skips else "Every step takes the direct turn already")
        return {"FINISHED"}


CLASSES = (EULER_UNFLIP_OT_check, EULER_UNFLIP_OT_fix, EULER_UNFLIP_OT_straighten)
