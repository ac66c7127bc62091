"""Blender's windows: whether there is one, redrawing them, and opening our tab of the sidebar."""

from contextlib import suppress
from typing import Any

import bpy

CATEGORY = "Euler"
_AFTER_A_REDRAW = 0.1  # Seconds. A sidebar that has never been drawn has no tabs yet.


def all_windows() -> list[Any]:
    return [window for manager in bpy.data.window_managers for window in manager.windows]


def has_window(context: Any) -> bool:
    """Return whether a context has a window. Just after opening a file it has none, and the status bar would crash."""
    return not bpy.app.background and context.window is not None and context.screen is not None


def is_playing() -> bool:
    return any(window.screen.is_animation_playing for window in all_windows())


def redraw() -> None:
    for window in all_windows():
        for area in window.screen.areas:
            if area.type in ("VIEW_3D", "DOPESHEET_EDITOR", "GRAPH_EDITOR"):
                area.tag_redraw()
        if has_window(bpy.context):
            window.workspace.status_text_set_internal(None)  # The only way to have the status bar redrawn.


def open_sidebar(area: Any) -> None:
    """Open the sidebar of a 3D Viewport at our tab."""
    area.spaces.active.show_region_ui = True
    address = area.as_pointer()
    bpy.app.timers.register(lambda: _choose_the_tab(address), first_interval=_AFTER_A_REDRAW)


def _choose_the_tab(address: int) -> None:
    areas = (area for window in all_windows() for area in window.screen.areas if area.as_pointer() == address)
    for region in (region for area in areas for region in area.regions if region.type == "UI"):
        with suppress(AttributeError, TypeError):
            region.active_panel_category = CATEGORY
        region.tag_redraw()
