"""The guard's count: a badge at the foot of the 3D Viewport, and a line in the status bar for other editors."""

from typing import Any, NamedTuple

import blf
import bpy
import gpu
from gpu_extras.batch import batch_for_shader

from ..state import now, watcher
from ..state.preferences import guard_mode

STILL_PLAYING = "Still looking for pops…"
BUTTONS = (("guard_show", "Show"), ("guard_repair", "Fix"))
_MOST_AT_A_CLICK = 200  # More flips are work for Fix All, which shows its progress.
# Pixels, before UI scale.
_BOTTOM, _HEIGHT, _GAP, _FONT, _BUTTON_WIDTH = 48, 30, 5, 12, 44
_WARNING, _TOLD = (0.3, 0.17, 0.05, 0.9), (0.1, 0.3, 0.14, 0.9)
_WAITING = (0.15, 0.15, 0.15, 0.9)
_hovered = [False] * len(BUTTONS)


def text() -> str:
    """Return the badge's text, which is empty if there is nothing to say."""
    if guard_mode() == "OFF" or now.scene != bpy.context.scene.session_uid:
        return ""
    playing = STILL_PLAYING if watcher.is_playing_again() else None
    return ". ".join(filter(None, (now.told, now.alert and now.alert.text, playing)))


def buttons() -> tuple[tuple[str, str], ...]:
    if not now.alert or not text():
        return ()
    return BUTTONS if 0 < len(now.alert.flips) <= _MOST_AT_A_CLICK else BUTTONS[:1]


class Banner(NamedTuple):
    left: float
    right: float
    middle: float  # In height.
    buttons: list[float]  # The middle of each, across.


def banner(width: float, scale: float) -> Banner:
    blf.size(0, _FONT * scale)
    x, middles = 4 * _GAP * scale + blf.dimensions(0, text())[0], []
    for _ in buttons():
        middles.append(x + _BUTTON_WIDTH * scale / 2)
        x += (_BUTTON_WIDTH + _GAP) * scale
    left = max((width - x) / 2, 0)
    return Banner(left, left + x, (_BOTTOM + _HEIGHT / 2) * scale, [left + middle for middle in middles])


def free_width(context: Any) -> float:
    """Return the viewport's width in pixels, less the sidebar that lies over it."""
    return float(context.region.width - sum(r.width for r in context.area.regions if r.type == "UI"))


def draw() -> None:
    if watcher.has_lost_its_scene():  # Blender tells no handler when a window shows another scene.
        watcher.wake()
    if text():
        paint(free_width(bpy.context), bpy.context.preferences.system.ui_scale)


def paint(width: float, scale: float) -> None:
    left, right, middle, middles = banner(width, scale)
    _plate(left, right, middle, _HEIGHT * scale, _WARNING if now.alert else _TOLD if now.told else _WAITING)
    _write(left + 2 * _GAP * scale, middle - 4 * scale, text())
    for x, (_, label), hovered in zip(middles, buttons(), _hovered):
        half = _BUTTON_WIDTH * scale / 2
        _plate(x - half, x + half, middle, (_HEIGHT - 2 * _GAP) * scale, (1, 1, 1, 0.25) if hovered else (0, 0, 0, 0.5))
        _write(x - blf.dimensions(0, label)[0] / 2, middle - 4 * scale, label)


def _plate(left: float, right: float, middle: float, height: float, color: tuple[float, ...]) -> None:
    corners = [(x, middle + y * height / 2) for y in (-1, 1) for x in (left, right)]
    shader = gpu.shader.from_builtin("UNIFORM_COLOR")
    shader.uniform_float("color", color)
    gpu.state.blend_set("ALPHA")
    batch_for_shader(shader, "TRI_STRIP", {"pos": corners}).draw(shader)
    gpu.state.blend_set("NONE")


def _write(x: float, y: float, words: str) -> None:
    blf.color(0, 1, 1, 1, 1)
    blf.position(0, x, y, 0)
    blf.draw(0, words)


class EULER_UNFLIP_GGT_alert(bpy.types.GizmoGroup):
    """Invisible gizmos that take the clicks on the banner's painted buttons."""

    bl_label = "Euler Unflip Guard"
    bl_space_type, bl_region_type = "VIEW_3D", "WINDOW"
    bl_options = {"PERSISTENT", "SCALE"}

    @classmethod
    def poll(cls, _context: Any) -> bool:
        return bool(buttons())

    def setup(self, _context: Any) -> None:
        for operator, _ in BUTTONS:
            button = self.gizmos.new("GIZMO_GT_button_2d")
            button.icon, button.draw_options, button.scale_basis = "BLANK1", {"BACKDROP"}, _BUTTON_WIDTH / 2
            button.alpha = button.alpha_highlight = 0
            button.target_set_operator(f"euler_unflip.{operator}")

    def draw_prepare(self, context: Any) -> None:
        placed = banner(free_width(context), context.preferences.system.ui_scale)
        for number, button in enumerate(self.gizmos):
            button.hide = number >= len(placed.buttons)
        for button, x in zip(self.gizmos, placed.buttons):
            button.matrix_basis.translation = x, placed.middle, 0
        _hovered[:] = [button.is_highlight for button in self.gizmos]


def status_entry(header: Any, _context: Any) -> None:
    if text():
        row = header.layout.row(align=True)
        row.label(text=text(), icon="ERROR" if now.alert else "INFO", translate=False)
        for operator, label in buttons():
            row.operator(f"euler_unflip.{operator}", text=label)


CLASSES = (EULER_UNFLIP_GGT_alert,)
