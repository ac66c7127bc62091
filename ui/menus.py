"""Menu entries. F3 only finds operators that are in a menu."""

from typing import Any

import bpy

from ..state import now
from .alert import status_entry


class EULER_UNFLIP_MT_tools(bpy.types.Menu):
    bl_label = "Euler Unflip"

    def draw(self, _context: Any) -> None:
        layout = self.layout
        layout.operator_context = "INVOKE_DEFAULT"
        for group in (
            ("apply_alternate", "key_safe", "slide_lock"),
            ("check", "fix", "straighten", "next_flip", "previous_flip"),
        ):
            for name in group:
                button = layout.operator(f"euler_unflip.{name}")
                if name == "check":  # It has no options of its own to adjust afterwards.
                    button.from_panel = True
            layout.separator()
        layout.operator("euler_unflip.rank_orders")
        layout.operator("euler_unflip.rank_rig")
        layout.operator("euler_unflip.convert")


def _tools_entry(menu: Any, _context: Any) -> None:
    menu.layout.separator()
    menu.layout.menu("EULER_UNFLIP_MT_tools")


def _key_entry(menu: Any, _context: Any) -> None:
    menu.layout.separator()
    menu.layout.operator("euler_unflip.fix").selected_keys = True
    menu.layout.operator("euler_unflip.straighten").selected_keys = True


def _jump_entries(menu: Any, _context: Any) -> None:
    menu.layout.separator()
    menu.layout.operator("euler_unflip.next_flip")
    menu.layout.operator("euler_unflip.previous_flip")


def _progress_entry(header: Any, _context: Any) -> None:
    if now.progress:
        label, done = now.progress
        row = header.layout.row()
        row.ui_units_x = 18
        row.progress(factor=done, text=f"{label}: {done:.0%}")
        header.layout.label(text="Stop", icon="EVENT_ESC")


_ENTRIES = (
    ("VIEW3D_MT_object", _tools_entry),
    ("VIEW3D_MT_pose", _tools_entry),
    ("GRAPH_MT_key", _key_entry),
    ("GRAPH_MT_view", _jump_entries),
    ("DOPESHEET_MT_view", _jump_entries),
    ("TIME_MT_view", _jump_entries),
    ("STATUSBAR_HT_header", status_entry),
    ("STATUSBAR_HT_header", _progress_entry),
)


def attach() -> None:
    for name, entry in _ENTRIES:
        getattr(bpy.types, name).append(entry)


def detach() -> None:
    for name, entry in _ENTRIES:
        getattr(bpy.types, name).remove(entry)


CLASSES = (EULER_UNFLIP_MT_tools,)
