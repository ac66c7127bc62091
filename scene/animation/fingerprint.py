"""What long work may have read, as plain numbers and text, to tell after a pause whether it still stands.

It is read from the data itself, because handlers miss edits that are not evaluated yet, or are in no visible scene.
Addresses are part of it: while they stay, references to curves, strips, bones and constraints are good.
What animation sets is no part of it, so the scene may play meanwhile.
"""

import ctypes
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import bpy
import numpy as np
from mathutils import Euler, Quaternion, Vector

from ..events import seen
from ..rig.blocks import animated_blocks, drivers_of
from ..rig.targets import TRANSFORMS, Target, expand
from .actions import SLOTTED
from .keys import read_keys
from .uses import Uses
from .verdicts import PROPERTY

Animated = dict[str, set[int]]  # The channels of each data path that keys or drivers set.

_POSE = (*TRANSFORMS, "rotation_mode", "lock_rotation", "lock_rotation_w", "lock_rotations_4d", "parent")
_OBJECT = (*_POSE, "delta_rotation_euler", "delta_rotation_quaternion", "parent_type", "parent_bone", "data", "library")
_SCENE = ("frame_start", "frame_end")
_RENDER = ("fps", "fps_base", "frame_map_old", "frame_map_new")
_PLAIN = {type(None), bool, int, float, str}
# The interface and evaluation set these.
_NO_EDIT = {"rna_type", "active", "select", "show_expanded", "is_valid", "strip_time"}


@dataclass(frozen=True)
class Fingerprint:
    reloads: int
    actions: int
    scenes: int

    @classmethod
    def take(cls) -> "Fingerprint":
        return cls(seen.reloads, _hash(_actions()), _hash(_scenes()))

    def what_changed(self) -> str | None:
        """Since it was taken. None if nothing has."""
        if seen.reloads != self.reloads:
            return "there was an undo or a redo, or a file was opened"
        if _hash(_actions()) != self.actions:
            return "an action was edited"
        if _hash(_scenes()) != self.scenes:
            return "the scene was edited"
        return None


def stills_of(obj: Any, uses: Uses) -> dict[str | None, int]:
    """For the object and each bone, a checksum of all but keys that decides how it plays."""
    animated = _animated(obj, uses)
    parts = {target.bone: list(_target(target, animated)) for target in expand(obj)}
    parts[None] += _animation(obj) if obj.animation_data else ()
    parts[None] += [_rest_pose(obj.data)] if obj.pose else ()
    return {bone: _hash(own) for bone, own in parts.items()}


def _hash(parts: Iterable[Any]) -> int:
    return hash(repr(list(parts)))  # As text, a NaN equals itself.


def _identity(block: Any) -> tuple[int, int, str]:
    return block.as_pointer(), block.session_uid, block.name


def _actions() -> Iterator[Any]:
    for action in bpy.data.actions:
        yield _identity(action), _plain(action.get(PROPERTY))
        yield action.use_frame_range, action.use_cyclic, action.frame_start, action.frame_end
        holders = [action]
        if SLOTTED:
            yield [(slot.as_pointer(), slot.identifier) for slot in action.slots]
            holders = [bag for layer in action.layers for strip in layer.strips for bag in strip.channelbags]
        for holder in holders:
            yield [(group.as_pointer(), group.mute, group.lock) for group in holder.groups]
            yield from map(_curve, holder.fcurves)


def _curve(fcurve: Any) -> Any:
    place = fcurve.as_pointer(), fcurve.data_path, fcurve.array_index
    switches = fcurve.mute, fcurve.lock, fcurve.extrapolation, fcurve.auto_smoothing
    return place, switches, _keys(fcurve), [_settings(modifier) for modifier in fcurve.modifiers]


def _keys(fcurve: Any) -> int:
    """A checksum of all that the keys hold, handles and selection too. They lie side by side in memory."""
    points = fcurve.keyframe_points
    count = len(points)
    if count == 0:
        return zlib.crc32(read_keys(fcurve).tobytes()) if fcurve.sampled_points else 0
    if count == 1:
        key = points[0]
        return _hash([key.co[:], key.handle_left[:], key.handle_right[:], key.interpolation, key.type])
    address = points[0].as_pointer()
    size = points[1].as_pointer() - address
    return zlib.crc32((ctypes.c_char * (count * size)).from_address(address))


def _scenes() -> Iterator[Any]:
    uses = Uses()
    for scene in bpy.data.scenes:
        yield _identity(scene), _values(scene, _SCENE), _values(scene.render, _RENDER)
        cuts = [(marker.frame, _plain(marker.camera)) for marker in scene.timeline_markers if marker.camera]
        yield cuts or _plain(scene.camera)  # Markers set the camera as the scene plays.
        yield [obj.session_uid for obj in scene.objects]
    for block in animated_blocks():
        yield _identity(block)
        yield from _animation(block)
    for obj in bpy.data.objects:
        yield _identity(obj)
        animated = _animated(obj, uses)
        for target in expand(obj):
            yield from _target(target, animated)
    yield from map(_rest_pose, bpy.data.armatures)


def _rest_pose(armature: Any) -> Any:
    rest = np.empty(16 * len(armature.bones), np.float32)
    armature.bones.foreach_get("matrix_local", rest)
    return armature.pose_position, armature.is_editmode, zlib.crc32(rest.tobytes())


def _animation(block: Any) -> Iterator[Any]:
    animation = block.animation_data
    yield _settings(animation)
    for track in animation.nla_tracks:
        yield _settings(track)
        yield from _strips(track.strips)
    for fcurve in animation.drivers:
        driver = fcurve.driver
        yield _curve(fcurve), driver.type, driver.expression, driver.use_self
        for variable in driver.variables:
            yield variable.name, variable.type, [_settings(source) for source in variable.targets]


def _strips(strips: Any) -> Iterator[Any]:
    for strip in strips:
        names = [name for name in _editable(strip) if name != "influence"]  # Blending in and out sets it.
        yield strip.as_pointer(), _values(strip, names)
        yield [_curve(fcurve) for fcurve in strip.fcurves]
        yield [_settings(modifier) for modifier in strip.modifiers]
        yield from _strips(strip.strips)


def _animated(obj: Any, uses: Uses) -> Animated:
    played = [fcurve for use in uses.of(obj, "USED") for fcurve in use.clip.fcurves]
    animated: Animated = {}
    for fcurve in played + drivers_of(obj):
        animated.setdefault(fcurve.data_path, set()).add(fcurve.array_index)
    return animated


def _target(target: Target, animated: Animated) -> Iterator[Any]:
    owner = target.owner
    yield owner.as_pointer(), target.bone
    yield _still_values(owner, _OBJECT if target.bone is None else _POSE, target.prefix, animated)
    for name, value in owner.items():
        path = f'{target.prefix}["{bpy.utils.escape_identifier(name)}"]'.replace('].["', ']["')
        if isinstance(value, int | float | str) and path not in animated:
            yield name, value
    for constraint in target.constraints:
        prefix = f'{target.prefix}constraints["{bpy.utils.escape_identifier(constraint.name)}"].'
        yield constraint.as_pointer(), _still_values(constraint, _editable(constraint), prefix, animated)
        yield [(_plain(each.target), each.subtarget) for each in getattr(constraint, "targets", ())]


def _still_values(struct: Any, names: Sequence[str], prefix: str, animated: Animated) -> list[Any]:
    """Those of the properties, and of their channels, that nothing animates."""
    found = []
    for name, value in zip(names, _values(struct, names)):
        channels = animated.get(prefix + name)
        if channels is None:
            found.append(value)
        elif isinstance(value, list):
            found.append([each for channel, each in enumerate(value) if channel not in channels])
    return found


def _settings(struct: Any) -> Any:
    return struct.as_pointer(), _values(struct, _editable(struct))


def _values(struct: Any, names: Iterable[str]) -> list[Any]:
    values = [getattr(struct, name) for name in names]
    return [value if type(value) in _PLAIN else _plain(value) for value in values]


def _editable(struct: Any) -> list[str]:
    kind: Any = type(struct)
    return _editable_in(kind)


@cache
def _editable_in(kind: Any) -> list[str]:
    properties = (each for each in kind.bl_rna.properties if each.type != "COLLECTION" and not each.is_readonly)
    return [each.identifier for each in properties if each.identifier not in _NO_EDIT]


def _plain(value: Any) -> Any:
    """With no reference to Blender's data."""
    if type(value) in _PLAIN:
        return value
    if isinstance(value, Vector | Euler | Quaternion):
        return list(value[:])
    if isinstance(value, bpy.types.bpy_struct):
        return value.as_pointer()
    if isinstance(value, set):
        return sorted(value)
    return [_plain(each) for each in value]
