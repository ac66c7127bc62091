"""Our tab of the sidebar."""

from contextlib import suppress
from typing import Any

import bpy

CATEGORY = "Euler"
_AFTER_A_REDRAW = 0.1  # Seconds. A sidebar that has never been drawn has no tabs yet.


def open_in(area: Any) -> None:
    """Of a 3D Viewport."""
    area.spaces.active.show_region_ui = True
    address = area.as_pointer()
    bpy.app.timers.register(lambda: _choose_the_tab(address), first_interval=_AFTER_A_REDRAW)


def _choose_the_tab(address: int) -> None:
    areas = (area for manager in bpy.data.window_managers for window in manager.windows for area in window.screen.areas)
    for area in (each for each in areas if each.as_pointer() == address):
        for region in (each for each in area.regions if each.type == "UI"):
            with suppress(AttributeError, TypeError):
                region.active_panel_category = CATEGORY
            region.tag_redraw()
