"""The options of Check and Fix, declared once for the operators and the panel."""

from math import radians
from typing import Any

from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty

from .runtime import SETTINGS

ONE_RUN_OPTIONS = ("unwind", "mend", "force")  # They could lose work if they silently stayed on.
_ACTIONS = (
    ("ACTIVE", "Active", "Only the action being edited"),
    ("USED", "Active and NLA", "The active action and those in NLA strips"),
    ("ALL", "All", "Also this rig's actions that are not assigned anywhere"),
)
_ANGLE = {"subtype": "ANGLE", "min": radians(0.01), "max": radians(45)}
OPTIONS: dict[str, tuple[Any, str, str, dict[str, Any]]] = {
    "actions": (EnumProperty, "Actions", "Which actions to go through", {"items": _ACTIONS}),
    "playback": (BoolProperty, "Play the Scene", "Also find pops that constraints, drivers and caches make", {}),
    "use_frame_range": (BoolProperty, "Frame Range", "Only look for flips between two frames", {}),
    "frame_start": (IntProperty, "Start", "First frame on which to look for flips", {}),
    "frame_end": (IntProperty, "End", "Last frame on which to look for flips", {}),
    "use_tolerance": (BoolProperty, "Sub-Frame Keys", "Add keys between frames where baked keys swing wide", {}),
    "tolerance": (FloatProperty, "Tolerance", "How far the motion may swing wide of the direct turn", _ANGLE),
    "unwind": (BoolProperty, "Unwind Spins", "Also shorten long turns that may be deliberate. For one run", {}),
    "mend": (BoolProperty, "Mend Bad Keys", "Also move keys that hold a wrong pose. For one run", {}),
    "force": (BoolProperty, "Force", "Go ahead even if something else will then move. For one run", {}),
}


def definitions(*names: str) -> dict[str, Any]:
    """Return the named options as an operator's properties."""
    result = {}
    for name in names:
        kind, label, description, more = OPTIONS[name]
        flags = {"SKIP_SAVE"} if name in (*ONE_RUN_OPTIONS, "use_frame_range") else set()
        result[name] = kind(name=label, description=description, default=SETTINGS[name], options=flags, **more)
    return result


def draw_options(layout: Any, holder: Any) -> None:
    layout.use_property_split, layout.use_property_decorate = True, False
    layout.prop(holder, "actions")
    if hasattr(holder, "playback"):
        layout.prop(holder, "playback")
    for switch, names in (("use_frame_range", ("frame_start", "frame_end")), ("use_tolerance", ("tolerance",))):
        layout.prop(holder, switch)
        column = layout.column(align=True)
        column.active = getattr(holder, switch)
        for name in names:
            column.prop(holder, name)
    for name in ONE_RUN_OPTIONS:
        layout.prop(holder, name)
