"""Draws the strip along the bottom of the Timeline, Dope Sheet and Graph Editor."""

from functools import lru_cache
from typing import Any

import bpy
import gpu
from gpu_extras.batch import batch_for_shader

from .. import state
from ..scene.rig.selection import active_target
from ..state import listing, now
from ..state.results import FLIP, KINDS
from .strip import MARK_HEIGHT, View, triangles

# Pixels, before UI scale: the strip sits above the scroll bar, and above the markers if there are any.
_ABOVE_SCROLL_BAR, _ABOVE_MARKERS = 16, 44
_FRAME_NUMBERS = 23  # The height of their band, which a low Timeline brings down to the scroll bar.


@lru_cache(maxsize=4)
def batch(_stamp: object, name: state.Name | None, view: View, _filters: tuple[bool, ...]) -> Any:
    """Return a GPU batch of all marks, and the bars of one target or else of whichever is nearest to lock."""
    checked = now.checked
    assert checked
    group, marked = name and checked.groups.get(name), listing.on_show()
    distances = group.distances if group and group.distances is not None else checked.nearest
    corners, colours = triangles(view, checked.edges, distances, checked.frames[marked], checked.kinds[marked] == FLIP)
    if not len(corners):
        return None
    return batch_for_shader(gpu.shader.from_builtin("FLAT_COLOR"), "TRIS", {"pos": corners, "color": colours})


def draw() -> None:
    context, checked = bpy.context, now.checked
    space, region = context.space_data, context.region
    if checked is None or checked.scene != context.scene.session_uid or space.mode == "DRIVERS":
        return
    first, last = (region.view2d.region_to_view(x, 0)[0] for x in (0, region.width))
    if last <= first:
        return
    target, scale = active_target(context), context.preferences.system.ui_scale
    bottom = _ABOVE_MARKERS if space.show_markers and context.scene.timeline_markers else _ABOVE_SCROLL_BAR
    bottom = max(min(bottom, region.height / scale - _FRAME_NUMBERS - MARK_HEIGHT), 0)
    view = View(first, last, region.width, bottom * scale, scale)
    paint(state.name_of(target) if target else None, view)


def paint(name: state.Name | None, view: View) -> None:
    assert now.checked
    filters = (*(now.settings[kind] for kind in KINDS), listing.FOLD in listing.open_groups)
    if shape := batch(now.checked.stamp, name, view, filters):
        gpu.state.blend_set("ALPHA")
        shape.draw(gpu.shader.from_builtin("FLAT_COLOR"))
        gpu.state.blend_set("NONE")
