"""Trying the cures for a pop in what plays, looking at one, and making it."""

from typing import Any

import bpy
from bpy.props import IntProperty, StringProperty

from .. import api
from ..state import now, redraw
from ..state.options import definitions
from .common import HIDDEN, catch_up, poll_idle, refuse, tell
from .long import Long, Steps
from .rows import OnRow


class EULER_UNFLIP_OT_find_cures(Long, bpy.types.Operator):
    bl_idname = "euler_unflip.find_cures"
    bl_label = "Try Cures"
    bl_description = "Play each edit that may cure this pop, and list those that do. Nothing is changed"
    bl_options = {"INTERNAL"}
    gives_way = True

    @classmethod
    def poll(cls, _context: Any) -> bool:
        is_a_pop = now.chosen is not None and now.chosen.finding.is_played
        return poll_idle(cls) and (is_a_pop or refuse(cls, "Click a pop's row first"))

    def steps(self, _context: Any) -> Steps:
        assert now.chosen
        finding = now.chosen.finding
        cures = yield from api.steps_of(api.cures, finding, progress=self.on_progress)
        if now.chosen and now.chosen.finding == finding:
            now.chosen = now.chosen._replace(cures=cures, cure=cures[0] if cures else None)
        redraw()
        return {"FINISHED"}


class EULER_UNFLIP_OT_show_cure(bpy.types.Operator):
    bl_idname = "euler_unflip.show_cure"
    bl_label = "Show This Cure"
    bl_description = "Draw the path that this cure gives in green, beside today's in red. Nothing is changed"
    bl_options = {"INTERNAL"}

    index: IntProperty(name="Index", description="The cure's place in the list", min=0)

    def execute(self, _context: Any) -> set[str]:
        cures = now.chosen.cures if now.chosen else None
        if not now.chosen or not cures or self.index >= len(cures):
            return {"CANCELLED"}
        now.chosen = now.chosen._replace(cure=cures[self.index])
        now.settings["show_path"] = True
        redraw()
        return {"FINISHED"}


class EULER_UNFLIP_OT_cure_finding(OnRow, Long, bpy.types.Operator):
    bl_idname = "euler_unflip.cure_finding"
    bl_label = "Cure This Pop"
    bl_description = "Make the best cure that keeps the good poses, the loops, and the aim or the IK tip"

    __annotations__ = definitions("force") | {
        "cure": StringProperty(name="Cure", description="The id or the description of the cure to make", options=HIDDEN)
    }

    @classmethod
    def description(cls, _context: Any, properties: Any) -> str:
        return "Make the cure that is chosen below" if properties.cure else str(cls.bl_description)

    def steps(self: Any, _context: Any) -> Steps:
        assert now.checked
        finding = self.finding([*now.checked.report.findings, *filter(None, [now.last_cured])])
        if not finding:
            return {"CANCELLED"}
        item = (yield from self._named_cure(finding)) if self.cure else finding
        if item is None:
            self.report({"WARNING"}, "That cure no longer works. Click the row to try them again")
            return {"CANCELLED"}
        report = yield from api.steps_of(api.cure, [item], self.force, progress=self.on_progress)
        if report.changes:
            now.last_cured = finding
            catch_up(self.waits)
        tell(self, report, report.changes[0].description if report.changes else "Not cured")
        return {"FINISHED"}  # Even without a change, so that Force can be ticked.

    def _named_cure(self: Any, finding: api.Finding) -> Any:
        """The one that was shown, so that it is skipped if the scene has changed since."""
        cures = now.chosen.cures if now.chosen and now.chosen.finding == finding else None
        cures = cures or (yield from api.steps_of(api.cures, finding, progress=self.on_progress))
        return next((cure for cure in cures if self.cure in (cure.id, cure.description)), None)


CLASSES = (EULER_UNFLIP_OT_find_cures, EULER_UNFLIP_OT_show_cure, EULER_UNFLIP_OT_cure_finding)
