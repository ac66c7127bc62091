"""Poses that are not keyed yet. Blender drops them whenever an action changes, so they are put back."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import bpy

from ..animation.uses import Use, Uses
from ..rig.blocks import split_path
from ..rig.targets import rotation_property

_ROTATIONS = ("rotation_euler", "rotation_quaternion", "rotation_axis_angle")
Values = dict[tuple[Any, str], Any]  # By data-block and path.


@contextmanager
def unkeyed_kept(objects: set[Any], actions: set[Any], uses: Uses) -> Iterator[None]:
    """Restore unkeyed poses after a block that makes `objects` and the users of `actions` play their keys again."""
    played = {block: uses.of(block, "USED") for block in uses.blocks} if objects or actions else {}
    played = {b: found for b, found in played.items() if b in objects or any(u.clip.action in actions for u in found)}
    posed = _posed({b: found for b, found in played.items() if not _follows_keys(b, found)}, objects, actions)
    try:
        yield
    finally:
        if posed:
            values = _read(posed)
            bpy.context.view_layer.update()
            _write(values)


def _follows_keys(block: Any, uses: list[Use]) -> bool:
    """Return True if a data-block surely has no unkeyed pose, judged without evaluating the scene."""
    if any(use.strip for use in uses):
        return False
    frame = bpy.context.scene.frame_current_final
    for path, fcurves in uses[0].clip.by_path.items() if uses else ():
        value = _value(block, path)
        for channel, fcurve in fcurves.items() if value is not None else ():
            held = value[channel] if isinstance(value, tuple) and channel < len(value) else value
            if held != fcurve.evaluate(frame):
                return False
    return True


def _posed(played: dict[Any, list[Use]], objects: set[Any], actions: set[Any]) -> list[tuple[Any, str]]:
    """Return (data-block, path) for each animated property that would change if its keys played again."""
    if not played:
        return []
    layer = bpy.context.view_layer
    layer.update()
    before = _read({(block, path) for block, uses in played.items() for use in uses for path in use.clip.by_path})
    for action in actions:
        action.update_tag()
    for obj in objects:
        obj.update_tag(refresh={"TIME"})
    layer.update()
    after = _read(before)
    posed = {place: value for place, value in before.items() if after[place] != value}
    _write(posed)
    return [(block, form) for block, path in posed for form in _forms(block, path)]


def _forms(block: Any, path: str) -> list[str]:
    """Return the paths to keep for a posed one: for a rotation in use, those of all modes, as it may be converted."""
    name = next((name for name in _ROTATIONS if path.endswith(name)), None)
    if name is None:
        return [path]
    mode = getattr(_owner(block, split_path(path)[0]), "rotation_mode", "XYZ")
    return [path.removesuffix(name) + other for other in _ROTATIONS if name == rotation_property(mode)]


def _value(block: Any, path: str) -> Any:
    try:
        value = block.path_resolve(path)
    except ValueError:
        return None
    if isinstance(value, int | float | str | set):
        return value
    return tuple(value) if hasattr(value, "__len__") else None


def _read(places: Iterable[tuple[Any, str]]) -> Values:
    return {place: value for place in places if (value := _value(*place)) is not None}


def _write(values: Values) -> None:
    # Setting a rotation mode rewrites the channels, so it comes first.
    for (block, path), value in sorted(values.items(), key=lambda item: not item[0][1].endswith("rotation_mode")):
        if _value(block, path) == value:
            continue
        owner, name, custom = split_path(path)
        if custom and isinstance(value, tuple):
            _owner(block, owner)[name][:] = value
        elif custom:
            _owner(block, owner)[name] = value
        else:
            setattr(_owner(block, owner), name, value)
    for block in {block for block, _ in values}:
        block.update_tag()


def _owner(block: Any, path: str) -> Any:
    return block.path_resolve(path) if path else block
