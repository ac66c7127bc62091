"""The display settings. They live in Python, so they outlast loading a file and are never saved in one."""

from collections.abc import Callable
from typing import Any

import bpy

from .. import state
from ..core.rotation.forms import ORDERS
from ..state import now
from ..state.options import OPTIONS
from ..state.results import KINDS, NOUNS
from . import alert, gimbal_overlay, path_overlay, timeline_strip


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
        if isinstance(bpy.data, bpy.types.BlendData):  # Not while Blender loads its add-ons.
            state.redraw()


gimbal = Overlay(gimbal_overlay.draw, "POST_VIEW", bpy.types.SpaceView3D)
strip = Overlay(timeline_strip.draw, "POST_PIXEL", bpy.types.SpaceDopeSheetEditor, bpy.types.SpaceGraphEditor)


_ALWAYS_ON = (
    Overlay(path_overlay.draw, "POST_VIEW", bpy.types.SpaceView3D),
    Overlay(alert.draw, "POST_PIXEL", bpy.types.SpaceView3D),
)


def _setting(key: str, kind: Any, label: str, description: str, **more: Any) -> Any:
    """Return a property that keeps its value in `now.settings`."""
    names = [item[0] for item in more.get("items", ())]

    def get(_self: Any) -> Any:
        return names.index(now.settings[key]) if names else now.settings[key]

    def set_(_self: Any, value: Any) -> None:
        now.settings[key] = names[value] if names else value
        if key in KINDS:
            state.listing.fill()
        state.redraw()

    return kind(name=label, description=description, get=get, set=set_, **more)


class EULER_UNFLIP_PG_settings(bpy.types.PropertyGroup):
    """The panel's settings. They are added one by one: Blender would never free the callbacks of annotated ones."""


_PROPERTIES = {
    **{key: _setting(key, kind, label, text, **more) for key, (kind, label, text, more) in OPTIONS.items()},
    **{
        f"show_{key.lower()}": _setting(key, bpy.props.BoolProperty, f"{noun.title()}s", f"List {text}")
        for key, noun, text in zip(
            KINDS, NOUNS, ("what Fix All repairs", "what may be meant", "sudden turns and bad keys", "wide swings")
        )
    },
    "order": _setting(
        "order",
        bpy.props.EnumProperty,
        "Order",
        "The rotation order in which the world rotation is shown. It changes nothing in the scene",
        items=[(order, order, f"Show the world rotation as {order} Euler angles") for order in ORDERS],
    ),
    "scope": _setting(
        "scope",
        bpy.props.EnumProperty,
        "Scope",
        "What Check and Fix All work on",
        items=[
            ("SELECTION", "Selection", "The selected objects or bones. A skinned mesh stands for its armature"),
            ("SCENE", "Scene", "Everything in the scene that is animated or constrained"),
        ],
    ),
    "show_path": _setting(
        "show_path", bpy.props.BoolProperty, "Path", "Draw the chosen row's path: red as it is, green once fixed"
    ),
    "show_gimbal": bpy.props.BoolProperty(
        name="Gimbal Rings",
        description="Draw the three rotation rings of the active object or bone, with the other solution ghosted",
        get=lambda _self: gimbal.is_on,
        set=lambda _self, value: gimbal.switch(value),
    ),
    "show_strip": bpy.props.BoolProperty(
        name="Timeline Marks",
        description="Mark the findings and nearness to lock in the Timeline, Dope Sheet and Graph Editor",
        get=lambda _self: strip.is_on,
        set=lambda _self, value: strip.switch(value),
    ),
}


def register() -> None:
    for overlay in _ALWAYS_ON:
        overlay.switch(True)
    bpy.utils.register_class(EULER_UNFLIP_PG_settings)
    for name, definition in _PROPERTIES.items():
        setattr(EULER_UNFLIP_PG_settings, name, definition)
    bpy.types.WindowManager.euler_unflip = bpy.props.PointerProperty(type=EULER_UNFLIP_PG_settings)


def unregister() -> None:
    for overlay in (gimbal, strip, *_ALWAYS_ON):
        overlay.switch(False)
    gimbal_overlay.ring_batch.cache_clear()
    timeline_strip.batch.cache_clear()
    for manager in bpy.data.window_managers:
        manager.property_unset("euler_unflip")
    del bpy.types.WindowManager.euler_unflip
    for name in _PROPERTIES:
        delattr(EULER_UNFLIP_PG_settings, name)
    bpy.utils.unregister_class(EULER_UNFLIP_PG_settings)
