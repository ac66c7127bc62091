"""The guard's message: a banner at the foot of the 3D Viewport, and a line in the status bar for other editors."""

from typing import Any, NamedTuple

import blf
import bpy
import gpu
from gpu_extras.batch import batch_for_shader

from ..state import now

BUTTONS = (("guard_repair", "Repair", "MODIFIER"), ("guard_accept", "Meant", "CHECKMARK"), ("guard_dismiss", "", "X"))
# Pixels, before UI scale.
_BOTTOM, _HEIGHT, _GAP, _BUTTON, _FONT = 48, 36, 12, 26, 12
_WARNING, _TOLD = (0.45, 0.14, 0.05, 0.95), (0.1, 0.3, 0.14, 0.95)


class Banner(NamedTuple):
    left: float
    right: float
    middle: float  # In height.
    buttons: list[float]  # The middle of each, across.


def banner(width: float, scale: float) -> Banner:
    assert now.alert
    blf.size(0, _FONT * scale)
    x, buttons = 2 * _GAP * scale + blf.dimensions(0, now.alert.text)[0], []
    for _, label, _ in BUTTONS if now.alert.findings else ():
        buttons.append(x + _BUTTON * scale / 2)
        x += (_BUTTON + _GAP) * scale + blf.dimensions(0, label)[0]
    left = max((width - x) / 2, 0)
    return Banner(left, left + x, (_BOTTOM + _HEIGHT / 2) * scale, [left + button for button in buttons])


def free_width(context: Any) -> float:
    """The sidebar lies over the viewport."""
    return float(context.region.width - sum(r.width for r in context.area.regions if r.type == "UI"))


def draw() -> None:
    if now.alert:
        paint(free_width(bpy.context), bpy.context.preferences.system.ui_scale)


def paint(width: float, scale: float) -> None:
    assert now.alert
    left, right, middle, buttons = banner(width, scale)
    low, high = middle - _HEIGHT * scale / 2, middle + _HEIGHT * scale / 2
    shader = gpu.shader.from_builtin("UNIFORM_COLOR")
    shader.uniform_float("color", _WARNING if now.alert.findings else _TOLD)
    gpu.state.blend_set("ALPHA")
    batch_for_shader(shader, "TRI_STRIP", {"pos": [(left, low), (right, low), (left, high), (right, high)]}).draw(
        shader
    )
    gpu.state.blend_set("NONE")
    blf.color(0, 1, 1, 1, 1)
    labels = [(x + (_BUTTON / 2 + 3) * scale, label) for x, (_, label, _) in zip(buttons, BUTTONS)]
    for x, text in ((left + _GAP * scale, now.alert.text), *labels):
        blf.position(0, x, middle - 4 * scale, 0)
        blf.draw(0, text)


class EULER_UNFLIP_GGT_alert(bpy.types.GizmoGroup):
    """The banner's buttons."""

    bl_label = "Euler Unflip Guard"
    bl_space_type, bl_region_type = "VIEW_3D", "WINDOW"
    bl_options = {"PERSISTENT", "SCALE"}

    @classmethod
    def poll(cls, _context: Any) -> bool:
        return bool(now.alert and now.alert.findings)

    def setup(self, _context: Any) -> None:
        for operator, _, icon in BUTTONS:
            button = self.gizmos.new("GIZMO_GT_button_2d")
            button.icon, button.draw_options, button.scale_basis = icon, {"BACKDROP", "OUTLINE"}, _BUTTON / 2
            button.color, button.alpha, button.color_highlight, button.alpha_highlight = (0, 0, 0), 0.5, (1, 1, 1), 0.3
            button.target_set_operator(f"euler_unflip.{operator}")

    def draw_prepare(self, context: Any) -> None:
        placed = banner(free_width(context), context.preferences.system.ui_scale)
        for button, x in zip(self.gizmos, placed.buttons):
            button.matrix_basis.translation = x, placed.middle, 0


def status_entry(header: Any, _context: Any) -> None:
    if now.alert:
        row = header.layout.row(align=True)
        row.label(text=now.alert.text, icon="ERROR" if now.alert.findings else "CHECKMARK", translate=False)
        for operator, label, icon in BUTTONS if now.alert.findings else ():
            row.operator(f"euler_unflip.{operator}", text=label, icon=icon)


CLASSES = (EULER_UNFLIP_GGT_alert,)
