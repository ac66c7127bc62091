"""The sub-panel that lists what Check found."""

from math import degrees
from typing import Any

import bpy

from .. import state
from ..core.report import WORDING, count
from .readout import angle_text
from .widgets import SubPanel, paragraph

_SKIPS_SHOWN = 3


class EULER_UNFLIP_UL_findings(bpy.types.UIList):
    def draw_item(
        self, context: Any, layout: Any, _data: Any, _item: Any, _icon: int, _active: Any, _name: str, index: int
    ) -> None:
        if state.checked is None or index >= len(state.checked.report.findings):
            return
        finding = state.checked.report.findings[index]
        radians = context.scene.unit_settings.system_rotation == "RADIANS"
        stray = f"{finding.stray:.1f}" if radians else f"{degrees(finding.stray):.0f}°"
        row = layout.row(align=True)
        cells = row.split(factor=0.36, align=True)
        for text in (
            finding.bone or finding.object,
            f"{round(finding.scene_frame, 2):g} {WORDING[finding.kind][0]} {stray}",
        ):
            cell = cells.row()
            cell.alignment = "LEFT"
            cell.operator("euler_unflip.go_to_finding", text=text, emboss=False, translate=False).index = index
        row.operator("euler_unflip.fix_finding", text="", icon="MODIFIER", emboss=False).index = index


class EULER_UNFLIP_PT_flips(SubPanel, bpy.types.Panel):
    bl_label = "Flips"

    def draw(self, context: Any) -> None:
        layout, checked = self.layout, state.checked
        row = layout.row(align=True)
        row.operator("euler_unflip.check", text="Check", icon="VIEWZOOM")
        # A click in the list changes the selection, so this button goes by the list while there is one.
        listed = bool(checked and not checked.stale and checked.report.findings)
        row.operator("euler_unflip.fix", text="Fix All", icon="MODIFIER").listed = listed
        if checked and checked.stale:
            layout.label(text="The animation has changed", icon="INFO")
            layout.operator("euler_unflip.check", text="Check Again", icon="FILE_REFRESH").listed = True
        elif checked:
            self._draw_report(context, checked)
        row = layout.row(align=True)
        row.prop(context.window_manager.euler_unflip, "show_strip")
        row.operator("euler_unflip.previous_flip", text="", icon="PREV_KEYFRAME")
        row.operator("euler_unflip.next_flip", text="", icon="NEXT_KEYFRAME")

    def _draw_report(self, context: Any, checked: state.Checked) -> None:
        layout, report, listing = self.layout, checked.report, context.window_manager.euler_unflip_list
        layout.label(text=checked.summary, icon="ERROR" if checked.flips else "CHECKMARK")
        if report.findings:
            column = layout.column(align=True)
            headings = column.split(factor=0.35)
            headings.active = False
            headings.label(text="    Target")
            headings.label(text=" Frame, kind, stray")
            column.template_list("EULER_UNFLIP_UL_findings", "", listing, "rows", listing, "index", rows=4, maxrows=5)
            if len(report.findings) > state.MOST_ROWS:
                layout.label(text=f"The worst {state.MOST_ROWS} are listed")
            finding = report.findings[min(listing.index, len(report.findings) - 1)]
            stray = angle_text(finding.stray, context.scene.unit_settings.system_rotation)
            box = layout.box()
            paragraph(box, context, f"{finding.target}, in {finding.action or 'no action'}", "ACTION")
            paragraph(
                box,
                context,
                f"{finding.message}. It strays {stray} on the way to frame {round(finding.scene_frame, 2):g}.",
            )
        for skip in report.skips[:_SKIPS_SHOWN]:
            paragraph(layout, context, f"{skip.target}: {skip.reason}", "CANCEL")
        if len(report.skips) > _SKIPS_SHOWN:
            layout.label(text=f"{count(len(report.skips) - _SKIPS_SHOWN, 'more skip')}")


CLASSES = (EULER_UNFLIP_UL_findings, EULER_UNFLIP_PT_flips)
