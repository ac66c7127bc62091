"""The one preference: what the guard does."""

from typing import Any

import bpy

_ADDON = (__package__ or "").rpartition(".")[0]


class EULER_UNFLIP_preferences(bpy.types.AddonPreferences):
    bl_idname = _ADDON

    guard: bpy.props.EnumProperty(
        name="Guard",
        description="What happens when a new key makes a flip",
        items=(
            ("OFF", "Off", "Do not look at new keys"),
            ("WARN", "Warn", "Say so in the viewport, with a button to repair it"),
            ("FIX", "Fix", "Write the safe variant at once. What is doubtful only warns"),
        ),
        default="WARN",
    )

    def draw(self, _context: Any) -> None:
        self.layout.use_property_split = True
        self.layout.row().prop(self, "guard", expand=True)


def preferences() -> Any:
    """None if a script has enabled the extension without an entry in the user's preferences."""
    addon = bpy.context.preferences.addons.get(_ADDON)
    return addon and addon.preferences


def guard_mode() -> str:
    found = preferences()
    return str(found.guard) if found else "WARN"
