"""Euler Unflip: see both Euler solutions, and fix flips without moving a pose.

Blender is imported only inside these functions, so that `core` and the command line work without it.
"""

from typing import Any

_commands: list[Any] = []


def register() -> None:
    import bpy

    from . import operators, state, ui
    from .batch import cli

    state.register()
    operators.register()
    ui.register()
    _commands.append(bpy.utils.register_cli_command("euler_unflip", cli.main_in_blender))


def unregister() -> None:
    import bpy

    from . import operators, state, ui

    bpy.utils.unregister_cli_command(_commands.pop())
    ui.unregister()
    operators.unregister()
    state.unregister()
