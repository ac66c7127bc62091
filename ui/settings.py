"""The display settings. They live in this module, so they outlast loading a file and are never saved in one."""

from collections.abc import Callable
from typing import Any

import bpy

from .. import state
from ..core.rotation.forms import ORDERS
from . import gimbal_overlay, timeline_strip

_order = 0


class Overlay:
    """A draw handler that exists only while it is on."""

    def __init__(self, draw: Callable[[], None], stage: str, *spaces: Any) -> None:
        self.draw, self._stage, self._spaces = draw, stage, spaces
        self._handles: list[Any] = []

    @property
    def is_on(self) -> bool:
        return bool(self._handles)

    def switch(self, on: bool) -> None:
        for space, handle in zip(self._spaces, self._handles):
            space.draw_handler_remove(handle, "WINDOW")
        self._handles = [s.draw_handler_add(self.draw, (), "WINDOW", self._stage) for s in self._spaces if on]
        state.redraw()


gimbal = Overlay(gimbal_overlay.draw, "POST_VIEW", bpy.types.SpaceView3D)
strip = Overlay(timeline_strip.draw, "POST_PIXEL", bpy.types.SpaceDopeSheetEditor, bpy.types.SpaceGraphEditor)


def _set_order(_self: Any, value: int) -> None:
    global _order
    _order = value


class EULER_UNFLIP_PG_settings(bpy.types.PropertyGroup):
    """Its properties are set and deleted one by one: Blender would never free the callbacks of annotated ones."""


_PROPERTIES = {
    "order": bpy.props.EnumProperty(
        name="Order",
        description="The rotation order in which the world rotation is shown. It changes nothing in the scene",
        items=[(order, order, f"Show the world rotation as {order} Euler angles") for order in ORDERS],
        get=lambda _self: _order,
        set=_set_order,
    ),
    "show_gimbal": bpy.props.BoolProperty(
        name="Gimbal Rings",
        description="Draw the three rotation rings of the active object or bone, with the other solution ghosted",
        get=lambda _self: gimbal.is_on,
        set=lambda _self, value: gimbal.switch(value),
    ),
    "show_strip": bpy.props.BoolProperty(
        name="Timeline Strip",
        description="After Check, mark flips and nearness to lock in the Timeline, Dope Sheet and Graph Editor",
        get=lambda _self: strip.is_on,
        set=lambda _self, value: strip.switch(value),
    ),
}


def register() -> None:
    bpy.utils.register_class(EULER_UNFLIP_PG_settings)
    for name, definition in _PROPERTIES.items():
        setattr(EULER_UNFLIP_PG_settings, name, definition)
    bpy.types.WindowManager.euler_unflip = bpy.props.PointerProperty(type=EULER_UNFLIP_PG_settings)


def unregister() -> None:
    gimbal.switch(False)
    strip.switch(False)
    gimbal_overlay.ring_batch.cache_clear()
    timeline_strip.batch.cache_clear()
    for manager in bpy.data.window_managers:
        manager.property_unset("euler_unflip")
    del bpy.types.WindowManager.euler_unflip
    for name in _PROPERTIES:
        delattr(EULER_UNFLIP_PG_settings, name)
    bpy.utils.unregister_class(EULER_UNFLIP_PG_settings)
