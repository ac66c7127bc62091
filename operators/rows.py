"""What one row of the list can do: be fixed, or be called meant."""

import json
from typing import Any

import bpy
from bpy.props import IntProperty, StringProperty

from .. import api
from ..state import listing, name_of, now, watcher
from ..state.options import definitions
from ..state.results import ID_FIELDS, find_same, id_of
from .common import HIDDEN, poll_list, poll_playable, tell


class OnRow:
    # If these were not registered, F9 would redo the operator before them, and so take back every one since.
    bl_options = {"REGISTER", "UNDO", "INTERNAL"}

    index: IntProperty(name="Index", description="The finding's place in the list", min=0, options={"HIDDEN"})
    row: StringProperty(
        name="Row",
        description="The id of the row's finding. Redo and Repeat go by this, because the list has moved on",
        options=HIDDEN,
    )

    @classmethod
    def poll(cls, context: Any) -> bool:
        return poll_list(cls) and poll_playable(cls, context)

    def finding(self: Any, findings: list[api.Finding]) -> api.Finding | None:
        """Return the finding at `index`, or on Redo the one that `row` names, even if it is no longer listed."""
        if not self.row and self.index < len(findings):
            self.row = json.dumps(id_of(findings[self.index]))
            return findings[self.index]
        if not self.row:
            return None
        stored = {name: value for name, value in json.loads(self.row).items() if name in ID_FIELDS}
        fields: dict[str, Any] = {name: tuple(v) if isinstance(v, list) else v for name, v in stored.items()}
        fields["kind"] = api.Kind(fields["kind"])
        named = api.Finding(**fields)
        return find_same(named, findings) or named


class EULER_UNFLIP_OT_fix_finding(OnRow, bpy.types.Operator):
    bl_idname = "euler_unflip.fix_finding"
    bl_label = "Fix This One"
    bl_description = "Repair this step only, even if it may be meant. A wobble is straightened, and bad keys are mended"

    __annotations__ = definitions("force")

    def execute(self, _context: Any) -> set[str]:
        assert now.checked
        if not (finding := self.finding(now.checked.report.findings)):
            return {"CANCELLED"}
        tolerance = now.checked.options["tolerance"] or api.DEFAULT_TOLERANCE
        report = api.fix_findings([finding], tolerance=tolerance, force=self.force)
        watcher.look_again([name_of(finding)])
        done = report.changes[0].description.capitalize() if report.changes else "Nothing can be shortened here"
        tell(self, report, None if report.skips or (finding.is_flip and report.changes) else done)
        return {"FINISHED"}  # Even without a change, so that Force can be ticked.


class OnVerdict(OnRow):
    lists = "findings", "meant"  # From the one to the other.

    def execute(self: Any, _context: Any) -> set[str]:
        assert now.checked
        if not (finding := self.finding(getattr(now.checked.report, self.lists[0]))):
            return {"CANCELLED"}
        report = (api.accept if self.lists[0] == "findings" else api.withdraw)([finding])
        group = now.checked.groups.get(name_of(finding))
        if report.changes and group and finding in getattr(group, self.lists[0]):  # A pop is not looked for again.
            getattr(group, self.lists[0]).remove(finding)
            getattr(group, self.lists[1]).append(finding)
        watcher.look_again([name_of(finding)])
        return tell(self, report, report.changes[0].description if report.changes else None)


class EULER_UNFLIP_OT_accept_finding(OnVerdict, bpy.types.Operator):
    bl_idname = "euler_unflip.accept_finding"
    bl_label = "I Meant This"
    bl_description = "Never list or change this again, as long as its keys keep their values. It is saved in the file"


class EULER_UNFLIP_OT_withdraw_verdict(OnVerdict, bpy.types.Operator):
    bl_idname = "euler_unflip.withdraw_verdict"
    bl_label = "List It Again"
    bl_description = "List this again, and let Fix change it"
    lists = "meant", "findings"


class EULER_UNFLIP_OT_toggle_group(bpy.types.Operator):
    bl_idname = "euler_unflip.toggle_group"
    bl_label = "Open or Close"
    bl_description = "Show or hide the findings under this heading"
    bl_options = {"INTERNAL"}

    index: IntProperty(name="Index", description="The heading's row in the list", min=0)

    def execute(self, _context: Any) -> set[str]:
        listing.open_groups.symmetric_difference_update(row.name for row in listing.rows[self.index : self.index + 1])
        listing.fill()
        return {"FINISHED"}


CLASSES = (
    EULER_UNFLIP_OT_fix_finding,
    EULER_UNFLIP_OT_accept_finding,
    EULER_UNFLIP_OT_withdraw_verdict,
    EULER_UNFLIP_OT_toggle_group,
)
