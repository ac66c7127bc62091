"""Check and fix."""

import json
from dataclasses import asdict
from math import radians
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, StringProperty

from .. import api, state
from ..scene.bindings import targets_of
from ..scene.targets import Target
from .common import ONE_RUN, poll_selection, progress, refuse, selected_rigs, tell

_FORCE = "Fix even where a driver, blended strip or modifier will then act differently"


class FlipOptions:
    actions: EnumProperty(
        name="Actions",
        description="Which actions to go through",
        items=(
            ("ACTIVE", "Active", "Only the action being edited"),
            ("USED", "Active and NLA", "The active action and those in NLA strips"),
            ("ALL", "All", "Also this rig's actions that are not assigned anywhere"),
        ),
        default="USED",
    )
    use_frame_range: BoolProperty(
        name="Frame Range", description="Only look for flips between two frames", options=ONE_RUN
    )
    frame_start: IntProperty(name="Start", description="First frame on which to look for flips", default=1)
    frame_end: IntProperty(name="End", description="Last frame on which to look for flips", default=250)
    use_tolerance: BoolProperty(
        name="Sub-Frame Keys", description="Add keys between frames where baked animation swings wide near lock"
    )
    tolerance: FloatProperty(
        name="Tolerance",
        description="How far the motion may swing wide of the direct turn",
        subtype="ANGLE",
        default=api.DEFAULT_TOLERANCE,
        min=radians(0.01),
        max=radians(45),
    )
    unwind: BoolProperty(
        name="Unwind Spins", description="Also shorten long turns that may be deliberate", options=ONE_RUN
    )
    force: BoolProperty(name="Force", description=_FORCE, options=ONE_RUN)
    mend: BoolProperty(name="Mend Bad Keys", description="Also move keys that hold a wrong pose", options=ONE_RUN)
    selected_keys: BoolProperty(
        name="Selected Keys", description="Only look at selected keys", options={"HIDDEN", "SKIP_SAVE"}
    )
    listed: BoolProperty(
        name="Listed",
        description="Work on what was last checked, instead of the selection",
        options={"HIDDEN", "SKIP_SAVE"},
    )

    @classmethod
    def poll(cls, context: Any) -> bool:
        in_graph = context.area is not None and context.area.type == "GRAPH_EDITOR"
        listed = state.checked is not None and context.mode in ("OBJECT", "POSE")
        return in_graph or listed or poll_selection(cls, context, whole_rig=True)

    def draw(self: Any, _context: Any) -> None:
        layout = self.layout
        layout.use_property_split = True
        layout.prop(self, "actions")
        for switch, names in (("use_frame_range", ("frame_start", "frame_end")), ("use_tolerance", ("tolerance",))):
            layout.prop(self, switch)
            column = layout.column(align=True)
            column.active = getattr(self, switch)
            for name in names:
                column.prop(self, name)
        layout.prop(self, "unwind")
        layout.prop(self, "mend")
        layout.prop(self, "force")

    def targets(self, context: Any) -> list[Target]:
        if self.listed and state.checked:
            return state.checked.targets()
        if self.selected_keys and context.area and context.area.type == "GRAPH_EDITOR":
            return targets_of(context.visible_fcurves or (), context.view_layer.objects)
        return selected_rigs(context)

    def api_options(self) -> dict[str, Any]:
        return {
            "actions": "ACTIVE" if self.selected_keys else self.actions,
            "frame_range": tuple(sorted((self.frame_start, self.frame_end))) if self.use_frame_range else None,
            "tolerance": self.tolerance if self.use_tolerance else None,
            "unwind": self.unwind,
            "force": self.force,
            "mend": self.mend,
            "selected_keys": self.selected_keys,
        }

    def invoke(self: Any, context: Any, _event: Any) -> set[str]:
        if self.listed and state.checked:  # Look where the list looked. Unwind and Force are not handed on.
            options = state.checked.options
            self.actions = options["actions"]
            self.use_frame_range, self.use_tolerance = bool(options["frame_range"]), bool(options["tolerance"])
            self.frame_start, self.frame_end = options["frame_range"] or (self.frame_start, self.frame_end)
            self.tolerance = options["tolerance"] or self.tolerance
        return self.execute(context)

    def execute(self: Any, context: Any) -> set[str]:
        if targets := self.targets(context):
            return self.run(context, targets)
        self.report({"WARNING"}, "Select an animated object or bone")
        return {"CANCELLED"}


def _check(context: Any, targets: list[Target], options: dict[str, Any]) -> api.Report:
    with progress(context) as update:
        report = api.check(targets, progress=update, **options)
    state.remember_check(context, targets, options, report)
    return report


def _refresh_list(context: Any) -> None:
    if state.checked:
        _check(
            context, state.checked.targets(), state.checked.options | {"unwind": False, "force": False, "mend": False}
        )


class EULER_UNFLIP_OT_check(FlipOptions, bpy.types.Operator):
    bl_idname = "euler_unflip.check"
    bl_label = "Check Euler Flips"
    bl_description = "List the flips in the selection's animation, without changing anything"
    bl_options = {"REGISTER", "UNDO"}  # Blender only offers the options panel for operators with an undo step.

    playback: BoolProperty(
        name="Play the Scene", description="Also find pops that constraints, drivers and caches make", default=True
    )

    def draw(self, context: Any) -> None:
        FlipOptions.draw(self, context)
        self.layout.prop(self, "playback")

    def run(self, context: Any, targets: list[Target]) -> set[str]:
        tell(self, _check(context, targets, self.api_options() | {"playback": self.playback}))
        return {"FINISHED"}


class EULER_UNFLIP_OT_fix(FlipOptions, bpy.types.Operator):
    bl_idname = "euler_unflip.fix"
    bl_label = "Fix Euler Flips"
    bl_description = "Remove the flips from the animation. Keyed poses and deliberate spins stay"
    bl_options = {"REGISTER", "UNDO"}

    def run(self, context: Any, targets: list[Target]) -> set[str]:
        with progress(context) as update:
            report = api.fix(targets, progress=update, **self.api_options())
        _refresh_list(context)
        tell(self, report)
        return {"FINISHED"}  # Even without a change, so that the options can be adjusted.


class EULER_UNFLIP_OT_straighten(FlipOptions, bpy.types.Operator):
    bl_idname = "euler_unflip.straighten"
    bl_label = "Straighten Euler Turns"
    bl_description = "Add breakdown keys so that each step takes the direct turn. Keyed poses and spins stay"
    bl_options = {"REGISTER", "UNDO"}

    def draw(self, _context: Any) -> None:
        self.layout.use_property_split = True
        for name in ("tolerance", "actions", "use_frame_range", "frame_start", "frame_end", "force"):
            self.layout.prop(self, name)

    def run(self, context: Any, targets: list[Target]) -> set[str]:
        options = {name: value for name, value in self.api_options().items() if name not in ("unwind", "mend")}
        with progress(context) as update:
            report = api.straighten(targets, progress=update, **options | {"tolerance": self.tolerance})
        _refresh_list(context)
        tell(self, report, None if report.changes or report.skips else "Every step takes the direct turn already")
        return {"FINISHED"}


class EULER_UNFLIP_OT_fix_finding(bpy.types.Operator):
    bl_idname = "euler_unflip.fix_finding"
    bl_label = "Fix This One"
    bl_description = "Take the short way at this frame only, even if it may be a deliberate spin"
    # If it were not registered, F9 would redo the Check before it, and so take back every wrench since.
    bl_options = {"REGISTER", "UNDO", "INTERNAL"}

    index: IntProperty(name="Index", description="The row in the list", min=0, options={"HIDDEN"})
    row: StringProperty(
        name="Row",
        description="What the row held. Redo and Repeat go by this, because the list has moved on",
        options={"HIDDEN", "SKIP_SAVE"},
    )
    force: BoolProperty(name="Force", description=_FORCE, options=ONE_RUN)

    @classmethod
    def poll(cls, _context: Any) -> bool:
        return state.checked is not None or refuse(cls, "Run Check first")

    def execute(self, context: Any) -> set[str]:
        assert state.checked
        if not self.row:
            if state.checked.stale:
                self.report({"ERROR"}, "The animation has changed; check again")
                return {"CANCELLED"}
            self.row = _as_text(state.checked.report.findings[self.index : self.index + 1])
        tolerance = state.checked.options["tolerance"] or api.DEFAULT_TOLERANCE
        report = api.fix_findings(_from_text(self.row), tolerance=tolerance, force=self.force)
        _refresh_list(context)
        tell(self, report, None if report.changes or report.skips else "Nothing can be shortened here")
        return {"FINISHED"}  # Even without a change, so that Force can be ticked.


def _as_text(findings: list[api.Finding]) -> str:
    return json.dumps([asdict(finding) for finding in findings])


def _from_text(text: str) -> list[api.Finding]:
    rows = json.loads(text)
    return [api.Finding(**row | {"kind": api.Kind(row["kind"]), "origin": tuple(row["origin"] or ())}) for row in rows]


CLASSES = (EULER_UNFLIP_OT_check, EULER_UNFLIP_OT_fix, EULER_UNFLIP_OT_straighten, EULER_UNFLIP_OT_fix_finding)
