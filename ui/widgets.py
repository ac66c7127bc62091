"""Layout pieces that the panels share."""

import textwrap
from functools import lru_cache
from typing import Any

from ..state.windows import CATEGORY


class Sidebar:
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = CATEGORY


class SubPanel(Sidebar):
    bl_parent_id = "EULER_UNFLIP_PT_solutions"
    bl_options = {"DEFAULT_CLOSED"}


class GraphSidebar(Sidebar):
    bl_space_type = "GRAPH_EDITOR"


class GraphSubPanel(GraphSidebar):
    bl_parent_id = "EULER_UNFLIP_PT_graph_flips"
    bl_options = {"DEFAULT_CLOSED"}


@lru_cache(maxsize=32)
def _wrapped(text: str, width: int) -> list[str]:
    return [line for part in text.split("\n") for line in textwrap.wrap(part, width)]


def letters_in_a_line(context: Any, has_icon: bool) -> int:
    width = context.region.width / (context.preferences.system.ui_scale or 1) - (90 if has_icon else 80)
    return max(int(width / 5.8), 12)


def paragraph(layout: Any, context: Any, text: str, icon: str = "NONE", lines: int = 0) -> None:
    """Draw text broken to the sidebar's width, in at least `lines` lines."""
    wrapped = _wrapped(text, letters_in_a_line(context, has_icon=icon != "NONE"))
    column = layout.column(align=True)
    column.scale_y = 0.8
    for number, line in enumerate([*wrapped, *[""] * (lines - len(wrapped))]):
        column.label(text=line, icon="BLANK1" if number and icon != "NONE" else icon, translate=False)


def left_button(layout: Any, operator: str, text: str, icon: str = "NONE") -> Any:
    cell = layout.row()
    cell.alignment = "LEFT"
    return cell.operator(operator, text=text, icon=icon, emboss=False, translate=False)
