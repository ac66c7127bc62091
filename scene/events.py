"""What Blender tells only to handlers: that a script's render is under way, and that data may have changed."""

import inspect
from dataclasses import dataclass
from types import CodeType, FrameType
from typing import Any, NamedTuple

import bpy
from bpy.app.handlers import persistent

from .threads import main_thread_handler

_PLAYED = ("OBJECT", "ACTION", "ARMATURE", "CURVE")


class Call(NamedTuple):
    """A place in Python code that is waiting for a call to return."""

    code: CodeType
    instruction: int


@dataclass
class Seen:
    reloads: int = 0  # Undo, redo and opening a file. Each may free all that Python refers to.
    updates: int = 0  # Evaluations of objects or actions, which follow an edit or a change of frame.
    render_started_by: list[Call] | None = None

    def is_inside_render(self) -> bool:
        """Return whether the caller is a handler of a render that blocks, which Blender does not list as a job.

        Blender does not announce the end of a render that fails to start. So it counts only while the call that
        started it has not returned.
        """
        calls = self.render_started_by
        if calls is None:
            return False
        if not calls:  # The command line started it, or else it is a job.
            return bool(bpy.app.background)
        return _calls_up_to(inspect.currentframe())[: len(calls)] == calls


seen = Seen()


def _calls_up_to(frame: FrameType | None) -> list[Call]:
    """Return the Python stack down to a frame, the outermost call first."""
    calls = []
    while frame:
        calls.append(Call(frame.f_code, frame.f_lasti))
        frame = frame.f_back
    return calls[::-1]


@persistent
def _on_render_start(*_: Any) -> None:
    seen.render_started_by = _calls_up_to(inspect.currentframe())[:-1]


@persistent
def _on_render_end(*_: Any) -> None:
    seen.render_started_by = None


@persistent
def _on_reload(*_: Any) -> None:
    seen.reloads += 1


@main_thread_handler
def _on_update(_scene: Any, depsgraph: Any) -> None:
    seen.updates += any(map(depsgraph.id_type_updated, _PLAYED))


_HANDLERS = {
    "depsgraph_update_post": _on_update,
    "frame_change_post": _on_update,
    "render_init": _on_render_start,
    "render_complete": _on_render_end,
    "render_cancel": _on_render_end,
    "undo_pre": _on_reload,
    "redo_pre": _on_reload,
    "load_pre": _on_reload,
}


def attach() -> None:
    for name, handler in _HANDLERS.items():
        handlers = getattr(bpy.app.handlers, name)
        if handler not in handlers:
            handlers.append(handler)


def detach() -> None:
    for name, handler in _HANDLERS.items():
        handlers = getattr(bpy.app.handlers, name)
        if handler in handlers:
            handlers.remove(handler)
    seen.render_started_by = None


attach()  # A script may import the API without enabling the extension.
