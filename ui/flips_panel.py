"""The list of what Check found, in the 3D Viewport and the Graph Editor."""

import json
from typing import Any

import bpy

from ..core.report import WORDING, Kind, count, looks_meant
from ..scene.rig.selection import active_target
from ..scene.rig.targets import armature_of
from ..state import listing, name_of, now, watcher
from ..state.preferences import preferences
from ..state.results import FLIP
from .alert import STILL_PLAYING
from .cures import draw_cures
from .readout import angle_text
from .widgets import GraphSidebar, SubPanel, left_button, letters_in_a_line, paragraph

ICONS = ("ERROR", "QUESTION", "IPO_CONSTANT", "IPO_BACK")  # Of the KINDS.
_FEWEST_ROWS, _MOST_ROWS = 2, 10


def row_text(finding: Any, is_flip: bool = False) -> str:
    """Return a row's frame and kind. `is_flip` is for a long turn that the guard saw a tool make."""
    if finding.title:
        first, last = finding.span
        return f"{finding.title}, " + (f"frames {first}–{last}" if last - first > 1 else f"frame {last}")
    word = "Flip" if is_flip and not finding.is_flip else WORDING[finding.kind][0]
    if finding.is_flip and finding.kind is not Kind.SOLUTION:  # The count and the buttons call them all flips.
        word = f"Flip ({word})"
    return f"Frame {round(finding.scene_frame, 2):g}: {word}"


def _listed_text(finding: Any, is_flip: bool, room: int) -> str:
    """Return a row's text for `room` letters. A quiet row has no heading, and so names its target."""
    text = row_text(finding, is_flip)
    if finding.quiet:
        return f"{text} {finding.bone or finding.object}"
    return text if len(text) <= room else text.replace("Knee or elbow", "Limb")


class EULER_UNFLIP_UL_findings(bpy.types.UIList):
    def draw_item(
        self, context: Any, layout: Any, _data: Any, _item: Any, _icon: int, _active: Any, _name: str, index: int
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
            whose = f" in {name[0]}" if name[1] and len(now.checked.objects) > 1 else ""
            heading = f"{name[1] or name[0]} ({size}){whose}"
            toggle = row.operator("euler_unflip.toggle_group", text=heading, icon=arrow, emboss=False, translate=False)
            toggle.index = index
            fix = row.operator("euler_unflip.fix", text="", icon="TOOL_SETTINGS", emboss=False)
            fix.names, fix.listed = json.dumps([name]), True
            return
        finding, kind = now.checked.report.findings[place], now.checked.kinds[place]
        text = _listed_text(finding, kind == FLIP, letters_in_a_line(context, has_icon=True) - 4)
        go_to = row.operator("euler_unflip.go_to_finding", text=text, icon=ICONS[kind], emboss=False, translate=False)
        go_to.index = place
        wrench = row.row(align=True)
        wrench.enabled = finding.kind is not Kind.STRANDED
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
        was_asked_for = bool(now.checked and now.checked.was_asked_for)
        fix.from_panel, fix.listed = True, was_asked_for and _is_about_the_selection(context) and bool(listing.rows)
        if now.scene != context.scene.session_uid and not now.progress:
            return
        _draw_summary(layout, context)
        if now.checked and now.checked.report.findings:
            _draw_list(layout, context)
        elif now.loop:  # Its row has been fixed, and it plays on.
            layout.operator("euler_unflip.loop_finding", text="Loop", depress=True)
        if now.chosen:
            _draw_details(layout.box(), context)


def _draw_list(layout: Any, context: Any) -> None:
    settings, lists = context.window_manager.euler_unflip, context.window_manager.euler_unflip_list
    column, kinds = layout.column(align=True), listing.kinds_listed()
    row = column.row(align=True)
    for kind in kinds if len(kinds) > 1 else ():
        row.prop(settings, f"show_{kind.lower()}", toggle=True)
    height = min(max(len(listing.rows), _FEWEST_ROWS), _MOST_ROWS)
    column.template_list("EULER_UNFLIP_UL_findings", "", lists, "rows", lists, "index", rows=height, maxrows=height)
    row = layout.row(align=True)
    row.operator("euler_unflip.previous_flip", text="", icon="PREV_KEYFRAME")
    row.operator("euler_unflip.next_flip", text="", icon="NEXT_KEYFRAME")
    row.operator("euler_unflip.loop_finding", text="Loop", depress=bool(now.loop))
    row.separator()
    row.prop(settings, "show_path", text="Path", toggle=True)
    row.prop(settings, "show_strip", text="Marks", toggle=True)
    if len(listing.rows) >= listing.MOST_ROWS:
        paragraph(layout, context, f"The list stops at {count(listing.MOST_ROWS, 'row')}: close a group to see others.")


def _draw_details(layout: Any, context: Any) -> None:
    """Draw the chosen row's details. "I Meant This" stays on the left, away from the wrenches on the right."""
    assert now.chosen
    finding = now.chosen.finding
    if finding.is_played:  # What to do comes first, and then which constraint of which bone is behind it.
        paragraph(layout, context, row_text(finding))
        draw_cures(layout, context)
    paragraph(layout, context, _details(context))
    layout.split(factor=0.55).operator("euler_unflip.accept_finding").index = listing.place_of(finding)


def _is_about_the_selection(context: Any) -> bool:
    active = active_target(context)
    if now.checked is None or active is None:
        return now.checked is not None
    return any(obj and obj.session_uid in now.checked.objects for obj in (active.object, armature_of(active.object)))


def _draw_summary(layout: Any, context: Any) -> None:
    """Draw the progress or the summary, in two lines at least, so that the list does not move."""
    checked = now.checked
    if now.progress:
        paragraph(layout, context, f"{now.progress[0]}: {now.progress[1]:.0%}. Esc stops it.", "TIME", lines=2)
    elif checked and checked.objects:
        active = active_target(context)
        lacks_the_bone = active and active.bone and name_of(active) not in checked.groups
        covers = _is_about_the_selection(context) and not lacks_the_bone
        is_clean = checked.is_clean and covers
        remark = ". The selection is not checked." if not covers and not checked.report.findings else ""
        remark = f". {STILL_PLAYING}" if watcher.is_playing_again() else remark
        icon = _summary_icon(bool(checked.counts[FLIP]), is_clean)
        paragraph(layout, context, checked.summary + remark, icon, lines=2)


def _summary_icon(has_flips: bool, is_clean: bool) -> str:
    if watcher.is_looking_again():
        return "TIME"
    if has_flips:
        return "ERROR"
    return "CHECKMARK" if is_clean else "QUESTION"


def _details(context: Any) -> str:
    assert now.chosen
    finding, values = now.chosen.finding, now.chosen.values
    angle = angle_text(finding.stray, context.scene.unit_settings.system_rotation)
    size = f" It turns {angle}." if finding.kind is Kind.POP else f" It strays {angle} from the direct turn."
    if finding.is_played or not finding.stray:  # A played pop's message has its own figures.
        size = ""
    where = finding.target + (f", in {finding.action}" if finding.action else "")
    change = f"\nNow {values[0]}\nAfter Fix {values[1]}" if values and values[0] != values[1] else ""
    if reason := listing.why_not_shown(finding):
        where += f"\n{reason}."
    return f"{where}\n{finding.message}.{size}{change}"


class EULER_UNFLIP_PT_flips(Flips, SubPanel, bpy.types.Panel):
    bl_options: set[str] = set()


class EULER_UNFLIP_PT_graph_flips(Flips, GraphSidebar, bpy.types.Panel):
    pass


CLASSES = (EULER_UNFLIP_UL_findings, EULER_UNFLIP_PT_flips, EULER_UNFLIP_PT_graph_flips)
