"""The guard's message: a banner at the foot of the 3D Viewport, and a line in the status bar for other editors."""

from typing import Any, NamedTuple

import blf
import bpy
import gpu
from gpu_extras.batch import batch_for_shader

from ..state import now

BUTTONS = (("guard_repair", "Repair", "MODIFIER"), ("guard_accept", "Meant", "CHECKMARK"), ("guard_dismiss", "", "X"))
# Pixels, before UI scale.
_BOTTOM, _HEIGHT, _GAP, _FONT = 48, 36, 6, 12
_WIDTHS = (56, 56, 26)  # Of the BUTTONS.
_WARNING, _TOLD = (0.45, 0.14, 0.05, 0.95), (0.1, 0.3, 0.14, 0.95)
_hovered = [False] * len(BUTTONS)


class Banner(NamedTuple):
    left: float
    right: float
    middle: float  # In height.
    buttons: list[float]  # The middle of each, across.


def banner(width: float, scale: float) -> Banner:
    assert now.alert
    blf.size(0, _FONT * scale)
    x, buttons = 4 * _GAP * scale + blf.dimensions(0, now.alert.text)[0], []
    for size in _WIDTHS if now.alert.findings else ():
        buttons.append(x + size * scale / 2)
        x += (size + _GAP) * scale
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
    _plate(left, right, middle, _HEIGHT * scale, _WARNING if now.alert.findings else _TOLD)
    _write(left + 2 * _GAP * scale, middle - 4 * scale, now.alert.text)
    for x, (_, label, _), size, hovered in zip(buttons, BUTTONS, _WIDTHS, _hovered):
        half, text = size * scale / 2, label or "×"
        _plate(x - half, x + half, middle, (_HEIGHT - 2 * _GAP) * scale, (1, 1, 1, 0.25) if hovered else (0, 0, 0, 0.5))
        _write(x - blf.dimensions(0, text)[0] / 2, middle - 4 * scale, text)


def _plate(left: float, right: float, middle: float, height: float, color: tuple[float, ...]) -> None:
    corners = [(x, middle + y * height / 2) for y in (-1, 1) for x in (left, right)]
    shader = gpu.shader.from_builtin("UNIFORM_COLOR")
    shader.uniform_float("color", color)
    gpu.state.blend_set("ALPHA")
    batch_for_shader(shader, "TRI_STRIP", {"pos": corners}).draw(shader)
    gpu.state.blend_set("NONE")


def _write(x: float, y: float, text: str) -> None:
    blf.color(0, 1, 1, 1, 1)
    blf.position(0, x, y, 0)
    blf.draw(0, text)


class EULER_UNFLIP_GGT_alert(bpy.types.GizmoGroup):
    """What takes the clicks on the banner's buttons. They are unseen, because the banner is painted over them."""

    bl_label = "Euler Unflip Guard"
    bl_space_type, bl_region_type = "VIEW_3D", "WINDOW"
    bl_options = {"PERSISTENT", "SCALE"}

    @classmethod
    def poll(cls, _context: Any) -> bool:
        return bool(now.alert and now.alert.findings)

    def setup(self, _context: Any) -> None:
        for (operator, _, _), size in zip(BUTTONS, _WIDTHS):
            button = self.gizmos.new("GIZMO_GT_button_2d")
            button.icon, button.draw_options, button.scale_basis = "BLANK1", {"BACKDROP"}, size / 2
            button.alpha = button.alpha_highlight = 0
            button.target_set_operator(f"euler_unflip.{operator}")

    def draw_prepare(self, context: Any) -> None:
        placed = banner(free_width(context), context.preferences.system.ui_scale)
        for button, x in zip(self.gizmos, placed.buttons):
            button.matrix_basis.translation = x, placed.middle, 0
        _hovered[:] = [button.is_highlight for button in self.gizmos]


def status_entry(header: Any, _context: Any) -> None:
    if now.alert:
        row = header.layout.row(align=True)
        row.label(text=now.alert.text, icon="ERROR" if now.alert.findings else "CHECKMARK", translate=False)
        for operator, label, icon in BUTTONS if now.alert.findings else ():
            row.operator(f"euler_unflip.{operator}", text=label, icon=icon)


CLASSES = (EULER_UNFLIP_GGT_alert,)
