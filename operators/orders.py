"""Rank the rotation orders, and convert."""

import json
from collections.abc import Iterable
from math import degrees, radians
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, StringProperty

from .. import api, state
from ..core.report import count
from ..core.rotation.forms import NEAR_LOCK, ORDERS
from ..scene.animation.bindings import bindings_of
from ..scene.animation.snapshot import track_checksum
from ..scene.animation.stranded import stranded_bindings
from ..scene.animation.uses import Uses
from ..scene.rig.selection import active_target, posed_rigs
from ..scene.rig.targets import Target, expand
from ..state import now
from .common import HIDDEN, ONE_RUN, catch_up, poll_idle, poll_selection, refuse, selected_rigs, tell
from .long import Long, Steps


def _rank_active(operator: Any, context: Any) -> set[str]:
    if target := active_target(context):
        try:
            ranks = api.rank_orders(target)
        except api.UnflipError as error:
            operator.report({"WARNING"}, f"{target.name}: {error}")
            return {"CANCELLED"}
        now.ranked = state.Ranked({state.name_of(target): ranks}, _checksums([target]))
        state.redraw()
    return {"FINISHED"}


def _checksums(targets: Iterable[Target | None]) -> dict[state.Name, int]:
    uses = Uses()
    return {state.name_of(target): track_checksum(target, uses, "ALL") for target in targets if target}


def _animated(targets: list[Target]) -> list[Target]:
    uses = Uses()
    own = ((target, uses.of(target.object, "ALL")) for target in targets)
    return [t for t, found in own if any(bindings_of(t, found)) or any(stranded_bindings(t, found))]


class EULER_UNFLIP_OT_rank_orders(bpy.types.Operator):
    bl_idname = "euler_unflip.rank_orders"
    bl_label = "Rank Euler Orders"
    bl_description = "Measure how close the active object or bone's animation comes to gimbal lock in each order"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return poll_idle(cls) and (active_target(context) is not None or refuse(cls, "Select an object or a bone"))

    def execute(self, context: Any) -> set[str]:
        result = _rank_active(self, context)
        if "FINISHED" in result and now.ranked:
            best = next(iter(now.ranked.ranks.values()))[0]
            self.report({"INFO"}, f"{best.order} is best: it stays {degrees(best.closest):.0f}° from lock")
        return result


class EULER_UNFLIP_OT_rank_rig(Long, bpy.types.Operator):
    bl_idname = "euler_unflip.rank_rig"
    bl_label = "Rank Euler Orders of Rig"
    bl_description = "List the rig's controls that come near gimbal lock, each with its best order"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return poll_selection(cls, context, whole_rig=True)

    def steps(self, context: Any) -> Steps:
        whole = expand(posed_rigs(context)) if context.mode == "POSE" else selected_rigs(context)
        targets, near, report = _animated([target for target in whole if target.mode in ORDERS]), [], api.Report()
        for number, target in enumerate(targets):
            self.on_progress(number / len(targets))
            try:
                ranks = api.rank_orders(target)
            except api.UnflipError as error:
                report.skips.append(api.Skip(*state.name_of(target), None, str(error)))
                continue
            current = next(rank for rank in ranks if rank.current)
            if current.closest < NEAR_LOCK:
                near.append((state.name_of(target), current, next(rank for rank in ranks if rank.keeps_locks)))
            yield
        now.rig_ranks = sorted(near, key=lambda row: row[1].closest)
        now.rig_checksums = _checksums(targets)
        state.listing.fill_ranks()
        tell(self, report, f"{len(near)} of {count(len(targets), 'animated Euler control')} come near lock")
        return {"FINISHED"}


class EULER_UNFLIP_OT_convert(Long, bpy.types.Operator):
    bl_idname = "euler_unflip.convert"
    bl_label = "Convert Euler Order"
    bl_description = "Change the rotation mode and refit all its actions, so that the motion stays the same"
    bl_options = {"REGISTER", "UNDO"}

    mode: EnumProperty(
        name="Mode",
        description="The rotation mode to convert to",
        items=(
            ("AUTO", "Best Order", "For each animated object or bone, the order that stays clearest of gimbal lock"),
            *((order, f"{order} Euler", f"Locks when {order[1]} reaches 90°") for order in ORDERS),
            ("QUATERNION", "Quaternion", "Never locks, but is harder to edit as curves"),
            ("AXIS_ANGLE", "Axis Angle", "One angle about one axis"),
        ),
    )
    tolerance: FloatProperty(
        name="Tolerance",
        description="How far the motion may differ at any moment. Smaller needs more keys",
        subtype="ANGLE",
        default=api.DEFAULT_TOLERANCE,
        min=radians(0.01),
        max=radians(45),
    )
    keep_keys: BoolProperty(
        name="Original Keys Only", description="Add no keys, and let the motion drift between them", options=ONE_RUN
    )
    force: BoolProperty(
        name="Force",
        description="Convert even where a driver, constraint or blended strip will then act differently",
        options=ONE_RUN,
    )
    only_active: BoolProperty(
        name="Only Active",
        description="Convert the active object or bone, not the whole selection",
        options=HIDDEN,
    )
    names: StringProperty(name="Targets", description="The objects and bones to convert, as JSON", options=HIDDEN)
    only_animated: BoolProperty(
        name="Only Animated", description="Leave objects and bones without rotation keys as they are", options=ONE_RUN
    )
    fix_first: BoolProperty(
        name="Fix Flips First", description="Otherwise flips are baked in as they play", options=ONE_RUN
    )

    @classmethod
    def poll(cls, context: Any) -> bool:
        return poll_selection(cls, context, whole_rig=True)

    def draw(self, _context: Any) -> None:
        self.layout.use_property_split = True
        for name in ("mode", "only_animated", "fix_first", "tolerance", "keep_keys", "force"):
            self.layout.prop(self, name)

    def invoke(self, context: Any, event: Any) -> set[str]:
        """Open a dialog, unless the button has already named one target and its order."""
        if not state.has_window(context) or self.only_active or self.names:
            return Long.invoke(self, context, event)
        for name, value in (("mode", "AUTO"), ("only_animated", True), ("fix_first", True)):
            if not self.properties.is_property_set(name):
                setattr(self, name, value)
        self.interactive = True
        return set(context.window_manager.invoke_props_dialog(self, width=330, confirm_text="Convert"))

    def steps(self, context: Any) -> Steps:
        active = active_target(context)
        targets = [active] if self.only_active and active else selected_rigs(context)
        if self.names:
            targets = [target for name in json.loads(self.names) if (target := state.target_of(name))]
        options = {name: getattr(self, name) for name in ("tolerance", "force", "keep_keys", "fix_first")}
        targets = _animated(targets) if self.only_animated else targets
        report = yield from api.steps_of(api.convert, targets, self.mode, progress=self.on_progress, **options)
        if active and now.ranked and state.name_of(active) in now.ranked.ranks:
            _rank_active(self, bpy.context)
        if now.rig_ranks:
            # Only a row's own advice takes it off the list. After any other change the ranks are outdated.
            converted = {(change.object, change.bone) for change in report.changes}
            advised = {name for name, _, best in now.rig_ranks if name in converted and best.order == self.mode}
            now.rig_ranks = [row for row in now.rig_ranks if row[0] not in advised]
            now.rig_checksums |= _checksums(map(state.target_of, advised))
            state.listing.fill_ranks()
        catch_up(self.waits)
        tell(self, report, _summary(report))
        return {"FINISHED"}  # Even without a change, so that the options can be adjusted.


def _summary(report: api.Report) -> str:
    if not report.changes and not report.flips:
        return "Nothing converted" if report.skips else "Nothing needs converting"
    summary = report.changes[0].description if len(report.changes) == 1 and not report.flips else report.summary()
    if kept := sum(finding.kind is api.Kind.CONVERTED_FLIP for finding in report.findings):
        summary += f". {count(kept, 'flip')} kept as played: use Fix Flips First to lose them"
    if any(finding.kind is api.Kind.EXTRAPOLATION for finding in report.findings):
        summary += ". Extrapolation now differs beyond the scene's frames"
    return summary


CLASSES = (EULER_UNFLIP_OT_rank_orders, EULER_UNFLIP_OT_rank_rig, EULER_UNFLIP_OT_convert)
