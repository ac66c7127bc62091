"""The depsgraph, frame and undo handlers. They only note what happened, and wake the watcher."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import chain
from time import monotonic
from typing import Any

import bpy

from ..scene.busy import modal_operators, why_busy
from ..scene.threads import main_thread_handler
from . import guard
from .preferences import guard_mode
from .runtime import now
from .windows import is_playing

_MOST_POSED = 200
_RESIDENT = 20  # Seconds. A modal operator that runs longer is an add-on's that never ends, such as a key display.


@dataclass
class UpdateNotes:
    """What the handlers have noted since the watcher last looked."""

    names: set[str] = field(default_factory=set)  # Of the objects and actions that were updated.
    actions_updated: bool = False
    frame_changed: bool = False  # Then anything may have been updated.
    everything: bool = False  # An operator of ours has changed something.
    was_undone: bool = False
    was_playing: bool = False

    def updated(self) -> set[int]:
        """Return the `session_uid`s of the objects and actions that may have been updated."""
        blocks = chain(bpy.data.objects, bpy.data.actions) if self.names or self.frame_changed else ()
        return {block.session_uid for block in blocks if self.frame_changed or block.name in self.names}


@dataclass
class Activity:
    """When the animator last edited or changed the frame, and when each running modal operator was first seen."""

    last: float = 0.0
    operators: dict[str, float] = field(default_factory=dict)


notes, activity = UpdateNotes(), Activity()
_wakers: list[Callable[[], None]] = []
_last_operator: Any = None


def idle_seconds() -> float:
    """Return how long there has been no edit, change of frame or modal operator."""
    time = monotonic()
    activity.operators = {name: activity.operators.get(name, time) for name in modal_operators()}
    if any(time - since < _RESIDENT for since in activity.operators.values()):
        activity.last = time
    return time - activity.last


def guarded_objects() -> list[Any]:
    if bpy.app.background or guard_mode() == "OFF" or bpy.context.view_layer is None:
        return []
    objects = bpy.context.view_layer.objects
    return list({objects.active, *objects.selected} - {None})


def _posed_objects() -> list[Any]:
    """Return the guarded objects, or none if they are a crowd, which would slow every update."""
    objects = guarded_objects()
    return objects if len(objects) <= _MOST_POSED else []


def take_notes() -> tuple[UpdateNotes, str]:
    """Return and clear the notes, with the `bl_idname` of an operator that has finished meanwhile, or an empty one."""
    global _last_operator
    taken = UpdateNotes(**vars(notes))
    vars(notes).update(vars(UpdateNotes()))
    operators = bpy.context.window_manager.operators
    marker = (len(operators), operators[-1].as_pointer()) if operators else None
    is_new, _last_operator = marker != _last_operator, marker
    return taken, operators[-1].bl_idname if marker and is_new else ""


@main_thread_handler
def _wake(*_: Any) -> None:
    for waker in _wakers:
        waker()


def _is_on_show(scene: Any) -> bool:
    return scene == bpy.context.scene and not why_busy()


@main_thread_handler
def _before_update(scene: Any, *_: Any) -> None:
    if _is_on_show(scene) and not notes.was_undone:
        guard.note_poses(_posed_objects())


@main_thread_handler
def _after_update(scene: Any, depsgraph: Any) -> None:
    if not _is_on_show(scene):
        return
    activity.last = monotonic()
    guard.note_evaluated(_posed_objects())
    _note_updates(depsgraph)


@main_thread_handler
def _after_frame(scene: Any, depsgraph: Any) -> None:
    """Note a new frame. It is all that Blender announces if a script sets keys and then changes the frame."""
    if not _is_on_show(scene):
        return
    activity.last = monotonic()
    guard.forget_poses()
    guard.note_evaluated(_posed_objects())
    if depsgraph.id_type_updated("ACTION"):  # So it is on every frame, with all that is animated; too many to list.
        notes.actions_updated = notes.frame_changed = True
        notes.was_playing |= is_playing()
        _wake()


def _note_updates(depsgraph: Any) -> None:
    """Note updated data-blocks by name: an evaluated copy has no uid, and its `original` may be freed memory."""
    blocks = (update.id for update in depsgraph.updates)
    notes.names.update(block.name for block in blocks if block.id_type in ("OBJECT", "ACTION"))
    if depsgraph.id_type_updated("ACTION"):
        notes.actions_updated = True
        notes.was_playing |= is_playing()
    _wake()


@main_thread_handler
def _after_undo(*_: Any) -> None:
    notes.was_undone = True
    now.messages = []  # At once, because Redo runs its operator again before any timer.
    guard.forget_poses()
    _wake()


_HANDLERS = {
    "depsgraph_update_pre": _before_update,
    "depsgraph_update_post": _after_update,
    "frame_change_post": _after_frame,
    "undo_post": _after_undo,
    "redo_post": _after_undo,
    "load_post": _wake,
}


def attach(waker: Callable[[], None]) -> None:
    _wakers.append(waker)
    for name, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, name).append(handler)


def detach() -> None:
    _wakers.clear()
    for name, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, name).remove(handler)
