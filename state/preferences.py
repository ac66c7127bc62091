"""The preferences: what the guard does, and the shortcuts."""

from typing import Any

import bpy

KEYMAP, PIE = "Window", "EULER_UNFLIP_MT_pie"
_ADDON = (__package__ or "").rpartition(".")[0]


class EULER_UNFLIP_preferences(bpy.types.AddonPreferences):
    bl_idname = _ADDON

    guard: bpy.props.EnumProperty(
        name="Guard",
        description="What happens when a new key makes a flip",
        items=(
            ("OFF", "Off", "Do not look at new keys"),
            ("WARN", "Warn", "Check what you key, and count its flips in the viewport"),
            ("FIX", "Fix", "Also write a key that a tool flipped the short way at once"),
        ),
        default="WARN",
    )

    def draw(self, context: Any) -> None:
        layout = self.layout
        layout.use_property_split = True
        layout.row().prop(self, "guard", expand=True)
        layout.label(text="Shortcuts, for every editor: click one, and press a key")
        keymap = context.window_manager.keyconfigs.user.keymaps.get(KEYMAP)
        for entry in filter(_is_ours, keymap.keymap_items if keymap else ()):
            is_the_pie = not entry.idname.startswith("euler_unflip.")
            layout.prop(entry, "type", text="Pie Menu" if is_the_pie else entry.name, full_event=True)


def _is_ours(entry: Any) -> bool:
    return entry.idname.startswith("euler_unflip.") or getattr(entry.properties, "name", "") == PIE


def preferences() -> Any:
    """Return our preferences, or None if a script has enabled the extension without an entry for them."""
    addon = bpy.context.preferences.addons.get(_ADDON)
    return addon and addon.preferences


def guard_mode() -> str:
    found = preferences()
    return str(found.guard) if found else "WARN"
