"""Euler Unflip: see both Euler solutions, and fix flips without moving a pose.

Blender is imported only inside these functions, so that `core` and the command line work without it.
"""

import atexit
from typing import Any

_commands: list[Any] = []


def register() -> None:
    import bpy

    from . import operators, state, ui
    from .batch import cli

    state.register()
    operators.register()
    ui.register()
    if bpy.app.binary_path:
        _commands.append(bpy.utils.register_cli_command("euler_unflip", cli.main_in_blender))
    else:  # The bpy wheel has no command line, and 4.2 crashes on exit while any operator is registered.
        atexit.register(_disable)


def _disable() -> None:
    import addon_utils

    addon_utils.disable(__package__)


def unregister() -> None:
    import bpy

    from . import operators, state, ui

    atexit.unregister(_disable)
    while _commands:
        bpy.utils.unregister_cli_command(_commands.pop())
    ui.unregister()
    operators.unregister()
    state.unregister()
