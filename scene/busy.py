"""Whether Blender is rendering or baking. Those read the scene on their own, so nothing may write or play meanwhile."""

from typing import Any

import bpy

from ..core.errors import UnflipError
from .events import seen
from .threads import on_main_thread

DROPPED = "dropped"
_OTHER_THREAD = "Euler Unflip works only on Blender's main thread, not in the handlers of a render or a bake"


def why_busy() -> str | None:
    """Return the message that says why nothing may write or play now, or None if Blender is idle."""
    if not on_main_thread():
        return _OTHER_THREAD
    if bpy.app.is_job_running("RENDER") or seen.is_inside_render() or "RENDER_OT_opengl" in modal_operators():
        return "Wait until the render has finished"
    # Bakes of simulations and exports of caches have no job type in Python, but they all lock the interface.
    if bpy.app.is_job_running("OBJECT_BAKE") or any(each.is_interface_locked for each in bpy.data.window_managers):
        return "Wait until the bake or export has finished"
    return None


def require_idle() -> None:
    """Raise `UnflipError` during a render or a bake. Call it before writing or playing."""
    if reason := why_busy():
        raise UnflipError(reason)


def require_main_thread() -> None:
    """Raise `UnflipError` on any thread but Blender's main one. Call it before reading."""
    if not on_main_thread():
        raise UnflipError(_OTHER_THREAD)


def modal_operators() -> list[str]:
    """Return the names of all running modal operators. One whose add-on was just disabled is `DROPPED`."""
    windows = (window for manager in bpy.data.window_managers for window in manager.windows)
    return [_name_of(operator) for window in windows for operator in window.modal_operators]


def _name_of(operator: Any) -> str:
    try:
        return str(operator.bl_idname)
    except (ValueError, AttributeError):
        return DROPPED
