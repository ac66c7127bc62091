"""Telling Blender's main thread from that of a render or a bake, on which handlers are called too."""

from _thread import get_ident
from collections.abc import Callable
from functools import wraps
from typing import Any

from bpy.app.handlers import persistent

_MAIN_THREAD = get_ident()  # Blender imports add-ons on it.


def on_main_thread() -> bool:
    return get_ident() == _MAIN_THREAD


def main_thread_handler(function: Callable[..., None]) -> Callable[..., None]:
    """Return `function` as a persistent handler that does nothing on the thread of a render or a bake."""

    @wraps(function)
    def handler(*arguments: Any) -> None:
        if on_main_thread():
            function(*arguments)

    persistent(handler)
    return handler
