"""The list of what Check found, in the 3D Viewport and the Graph Editor. Nothing above its details changes height."""

import json
from typing import Any

import bpy

from ..core.report import WORDING, count, looks_meant
from ..scene.rig.selection import active_target
from ..scene.rig.targets import armature_of
from ..state import listing, now, watching
from ..state.preferences import preferences
from ..state.results import KINDS, kind_of
from .cures import draw_cures
from .readout import angle_text
from .widgets import GraphSidebar, SubPanel, left_button, paragraph

ICONS = ("ERROR", "QUESTION", "IPO_CONSTANT", "IPO_BACK")  # Of the KINDS.
_ROWS, _SUMMARY_LINES, _DETAIL_LINES = 6, 3, 8


def row_text(finding: Any) -> str:
    return f"Frame {round(finding.scene_frame, 2):g}: {WORDING[finding.kind][0]}"


def _listed_text(finding: Any) -> str:
    """With a pop's control. A quiet row has no target's heading above it, so it names the target itself."""
    if finding.control:
        obj, bone = finding.control
        return f"{row_text(finding)}, {bone or obj}"
    if finding.quiet:
        return f"{row_text(finding)} {finding.bone or finding.object}"
    return row_text(finding)


class EULER_UNFLIP_UL_findings(bpy.types.UIList):
    def draw_item(
        self, _context: Any, layout: Any, _data: Any, _item: Any, _icon: int, _active: Any, _name: str, index: int
    ) -> None:
        if now.checked is None or index >= len(listing.rows):
            return
        name, size, place = listing.rows[index]
        row = layout.row(align=True)
        arrow = "DOWNARROW_HLT" if name in listing.open_groups else "RIGHTARROW"
        if name == listing.FOLD:
            left_button(row, "euler_unflip.toggle_group", looks_meant(size), arrow).index = index
            return
        if place < 0:
            title = name[1] if name[1] and len(now.checked.objects) == 1 else " / ".join(filter(None, name))
            left_button(row.row(), "euler_unflip.toggle_group", f"{title} ({size})", arrow).index = index
            row.label(text="")
            fix = row.operator("euler_unflip.fix", text="", icon="TOOL_SETTINGS", emboss=False)
            fix.names, fix.listed = json.dumps([name]), True
            return
        finding = now.checked.report.findings[place]
        row.operator(
            "euler_unflip.go_to_finding",
            text=_listed_text(finding),
            icon=ICONS[kind_of(finding)],
            emboss=False,
            translate=False,
        ).index = place
        row.operator("euler_unflip.accept_finding", text="", icon="CHECKMARK", emboss=False).index = place
        wrench = row.row(align=True)
        wrench.enabled = finding.kind != "STRANDED"
        repair = "euler_unflip.cure_finding" if finding.is_played else "euler_unflip.fix_finding"
        wrench.operator(repair, text="", icon="MODIFIER", emboss=False).index = place


class Flips:
    bl_label = "Flips"

    def draw(self: Any, context: Any) -> None:
        layout, settings = self.layout, context.window_manager.euler_unflip
        row = layout.split(factor=0.25)
        row.label(text="Guard")
        if found := preferences():
            row.row(align=True).prop(found, "guard", expand=True)
        row = layout.row(align=True)
        row.prop(settings, "scope", text="")
        row.operator("euler_unflip.check", text="Check").from_panel = True
        fix = row.operator("euler_unflip.fix", text="Fix All")
        fix.from_panel, fix.listed = True, _is_about_the_selection(context) and bool(listing.rows)
        _draw_summary(layout, context)

        column = layout.column(align=True)
        row = column.row(align=True)
        for kind in KINDS:
            row.prop(settings, f"show_{kind.lower()}", toggle=True)
        lists = context.window_manager.euler_unflip_list
        column.template_list("EULER_UNFLIP_UL_findings", "", lists, "rows", lists, "index", rows=_ROWS, maxrows=_ROWS)
        row = layout.row(align=True)
        row.operator("euler_unflip.previous_flip", text="", icon="PREV_KEYFRAME")
        row.operator("euler_unflip.next_flip", text="", icon="NEXT_KEYFRAME")
        row.operator("euler_unflip.loop_finding", text="Loop", icon="FILE_REFRESH", depress=bool(now.before_loop))
        row.separator()
        row.prop(settings, "show_path", text="Path", toggle=True)
        row.prop(settings, "show_strip", text="Strip", toggle=True)
        box, has_cures = layout.box(), now.chosen and now.chosen.finding.is_played
        paragraph(box, context, _details(context), lines=0 if has_cures else _DETAIL_LINES)
        if has_cures:
            draw_cures(box, context)


def _is_about_the_selection(context: Any) -> bool:
    active = active_target(context)
    if now.checked is None or active is None:
        return now.checked is not None
    return any(obj and obj.session_uid in now.checked.objects for obj in (active.object, armature_of(active.object)))


def _draw_summary(layout: Any, context: Any) -> None:
    checked, text, icon = now.checked, "Nothing is checked yet.", "INFO"
    if now.progress:
        text, icon = f"{now.progress[0]}: {now.progress[1]:.0%}. Esc stops it.", "TIME"
    elif checked:
        active = active_target(context)
        covers = _is_about_the_selection(context) and not (
            active and active.bone and (active.object.name, active.bone) not in checked.groups
        )
        text = checked.summary + ("" if covers else ". The selection is not checked.")
        icon = (
            "TIME"
            if watching.is_looking_again()
            else "ERROR"
            if checked.counts[0]
            else "CHECKMARK"
            if checked.is_clean and covers
            else "QUESTION"
        )
    paragraph(layout, context, text, icon, lines=_SUMMARY_LINES, cut=True)


def _details(context: Any) -> str:
    if now.chosen is None:
        hidden = now.checked and len(listing.rows) >= listing.MOST_ROWS
        more = f" The list stops at {count(listing.MOST_ROWS, 'row')}: close a group to see others." if hidden else ""
        return f"Click a row to go there and see its path. The tick calls it meant, and the wrench fixes it.{more}"
    finding, values = now.chosen.finding, now.chosen.values
    angle = angle_text(finding.stray, context.scene.unit_settings.system_rotation)
    size = f" It turns {angle}." if finding.kind == "POP" else f" It strays {angle}."
    if finding.is_played or not finding.stray:  # A played pop's message has its own figures.
        size = ""
    where = finding.target + (f", in {finding.action}" if finding.action else "")
    change = f"\nNow {values[0]}\nFixed {values[1]}" if values and values[0] != values[1] else ""
    if reason := listing.why_not_shown(finding):
        where += f"\n{reason}."
    return f"{where}\n{finding.message}.{size}{change}"


class EULER_UNFLIP_PT_flips(Flips, SubPanel, bpy.types.Panel):
    bl_options: set[str] = set()


class EULER_UNFLIP_PT_graph_flips(Flips, GraphSidebar, bpy.types.Panel):
    pass


CLASSES = (EULER_UNFLIP_UL_findings, EULER_UNFLIP_PT_flips, EULER_UNFLIP_PT_graph_flips)
