"""Layout pieces that the panels share."""

import textwrap
from functools import lru_cache
from typing import Any

CATEGORY = "Euler"


class Sidebar:
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = CATEGORY


class SubPanel(Sidebar):
    bl_parent_id = "EULER_UNFLIP_PT_solutions"
    bl_options = {"DEFAULT_CLOSED"}


_lines = lru_cache(maxsize=32)(textwrap.wrap)


def paragraph(layout: Any, context: Any, text: str, icon: str = "NONE") -> None:
    """A label cuts long text off, so this breaks it to the sidebar's width."""
    width = context.region.width / (context.preferences.system.ui_scale or 1) - (80 if icon == "NONE" else 100)
    column = layout.column(align=True)
    column.scale_y = 0.8
    for number, line in enumerate(_lines(text, max(int(width / 5.8), 12))):
        column.label(text=line, icon="BLANK1" if number and icon != "NONE" else icon, translate=False)
