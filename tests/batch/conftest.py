"""Gives every test here the fixtures that run the command line."""

from importlib.util import find_spec

if find_spec("bpy"):  # The pytest that only starts a Blender executable loads this file too.
    from running import command, prelude, run, start  # noqa: F401
