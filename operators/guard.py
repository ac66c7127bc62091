"""The buttons beside the guard's count of flips and pops in the viewport."""

from typing import Any

import bpy

from .. import api
from ..state import has_window, listing, name_of, now, redraw, watcher
from ..state.windows import open_sidebar
from .common import fix_flips, poll_idle, poll_playable, refuse, tell


class OnAlert:
    bl_options = {"REGISTER", "UNDO", "INTERNAL"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        can_run = poll_idle(cls) and poll_playable(cls, context)
        return can_run and (bool(now.alert) or refuse(cls, "The guard has no warning"))


class EULER_UNFLIP_OT_guard_show(OnAlert, bpy.types.Operator):
    bl_idname = "euler_unflip.guard_show"
    bl_label = "Show"
    bl_description = "Open the list, and go to the next of these"
    bl_options = {"INTERNAL"}

    def execute(self, context: Any) -> set[str]:
        assert now.alert
        findings, chosen = now.alert.findings, now.chosen and now.chosen.finding
        following = findings[(findings.index(chosen) + 1) % len(findings)] if chosen in findings else findings[0]
        if context.area and context.area.type == "VIEW_3D":
            open_sidebar(context.area)
        how = "INVOKE_DEFAULT" if has_window(context) else "EXEC_DEFAULT"
        return set(bpy.ops.euler_unflip.go_to_finding(how, index=listing.place_of(following)))


class EULER_UNFLIP_OT_guard_repair(OnAlert, bpy.types.Operator):
    bl_idname = "euler_unflip.guard_repair"
    bl_label = "Fix"
    bl_description = "Fix the flips that are counted here. No keyed pose moves"

    def execute(self, _context: Any) -> set[str]:
        watcher.catch_up_with_keys()
        report = fix_flips(now.alert.flips if now.alert else [])
        watcher.look_again([name_of(finding) for finding in report.findings])
        return tell(self, report)


class EULER_UNFLIP_OT_guard_accept(OnAlert, bpy.types.Operator):
    bl_idname = "euler_unflip.guard_accept"
    bl_label = "I Meant These"
    bl_description = "Never list or change the flips that are counted in the viewport"

    def execute(self, _context: Any) -> set[str]:
        watcher.catch_up_with_keys()
        flips = now.alert.flips if now.alert else []
        report = api.accept(flips)
        watcher.look_again([name_of(finding) for finding in flips])
        return tell(self, report, report.changes[0].description if report.changes else None)


class EULER_UNFLIP_OT_guard_dismiss(OnAlert, bpy.types.Operator):
    bl_idname = "euler_unflip.guard_dismiss"
    bl_label = "Hide the Count"
    bl_description = "Until the list changes. Its rows stay"
    bl_options = {"INTERNAL"}

    def execute(self, _context: Any) -> set[str]:
        now.alert = None
        redraw()
        return {"FINISHED"}


CLASSES = (
    EULER_UNFLIP_OT_guard_show,
    EULER_UNFLIP_OT_guard_repair,
    EULER_UNFLIP_OT_guard_accept,
    EULER_UNFLIP_OT_guard_dismiss,
)
