"""A pie of the main operators, and keymap entries without keys, which the user binds in the preferences."""

from typing import Any

import bpy

from ..state.preferences import KEYMAP, PIE

_OPERATORS = ("apply_alternate", "key_safe", "fix", "check", "previous_flip", "next_flip")  # In the pie's order.
_ON_THE_PANELS_TERMS = ("fix", "check")
_entries: list[tuple[Any, Any]] = []


class EULER_UNFLIP_MT_pie(bpy.types.Menu):
    bl_label = "Euler Unflip"

    def draw(self, _context: Any) -> None:
        pie = self.layout.menu_pie()
        pie.operator_context = "INVOKE_DEFAULT"
        for name in _OPERATORS:
            button = pie.operator(f"euler_unflip.{name}")
            if name in _ON_THE_PANELS_TERMS:
                button.from_panel = True


def attach() -> None:
    configuration = bpy.context.window_manager.keyconfigs.addon
    if configuration is None:  # In background mode.
        return
    keymap = configuration.keymaps.new(name=KEYMAP)
    pie = keymap.keymap_items.new("wm.call_menu_pie", "NONE", "PRESS")
    pie.properties.name = PIE
    _entries.append((keymap, pie))
    for name in _OPERATORS:
        entry = keymap.keymap_items.new(f"euler_unflip.{name}", "NONE", "PRESS")
        if name in _ON_THE_PANELS_TERMS:
            entry.properties.from_panel = True
        _entries.append((keymap, entry))


def detach() -> None:
    for keymap, entry in _entries:
        keymap.keymap_items.remove(entry)
    _entries.clear()


CLASSES = (EULER_UNFLIP_MT_pie,)
