"""Inside a worker: linked data that did not arrive, and whether it could move anything.

Blender puts an empty placeholder where such a data-block was, and saves the link again. A placeholder tells only its
type and its name, so it is judged by those, and by what uses it.
"""

import os
from collections.abc import Iterator
from typing import Any

import bpy

from ..core.errors import UnflipError
from ..core.graph import reachable
from ..scene.rig.blocks import animated_blocks, drivers_of
from ..scene.rig.scripts import is_python
from .opening import all_blocks, path_of
from .unchecked import missing_blocks, missing_library

_MOVERS = frozenset({"OBJECT", "COLLECTION", "SCENE", "ARMATURE", "ACTION", "KEY"})
# Whatever these use shapes no geometry through them.
_DEAD_ENDS = frozenset({"MATERIAL", "WORLD", "LIGHT", "LINESTYLE", "SCENE"})
_WITHOUT_GEOMETRY = frozenset({"ARMATURE", "EMPTY", "CAMERA", "LIGHT", "LIGHT_PROBE", "SPEAKER"})
_GEOMETRY_CONSTRAINTS = frozenset({"FOLLOW_PATH", "CLAMP_TO", "SPLINE_IK", "SHRINKWRAP", "GEOMETRY_ATTRIBUTE"})
# Each object of a constraint, and the property that makes it read a vertex group of that object.
_VERTEX_GROUPS = {"target": "subtarget", "pole_target": "pole_subtarget", "space_object": "space_subtarget"}
_GEOMETRY_PATHS = ("data.", "data[", "dimensions", "bound_box")


def placeholders() -> list[Any]:
    if not bpy.data.libraries:
        return []
    found = (block for block in all_blocks() if block.library and block.is_missing)
    return sorted(found, key=lambda block: (block.id_type not in _MOVERS, block.library.filepath, block.name))


def untraced_libraries() -> list[Any]:
    """Return the libraries that could move something, and whose paths lead to no file."""
    without_file = [library for library in bpy.data.libraries if not _has_file(library)]
    if not without_file:
        return []
    moving = {block.library for block in all_blocks() if block.id_type in _MOVERS}
    return [library for library in without_file if library in moving]


def _has_file(library: Any) -> bool:
    is_packed = library.packed_file or getattr(library, "is_archive", False)
    return bool(is_packed) or os.path.isfile(path_of(library))


def require_harmless() -> list[str]:
    """Raise `UnflipError` if missing linked data could move something. Otherwise return it, for `unchecked`."""
    absent = placeholders()
    if mover := next((block for block in absent if block.id_type in _MOVERS), None):
        raise _refusal(mover, "so its motion was not seen")
    if untraced := untraced_libraries():  # Blender respells some paths after it has read the library.
        raise UnflipError(
            f"It cannot be told which file the library {untraced[0].filepath} is, "
            "because nothing is at that path; mend the link first"
        )
    if absent:
        users, readers = bpy.data.user_map(), dict(_readers())
        for block in absent:
            if affected := _shaped_by(block, users) & readers.keys():
                raise _refusal(block, f"which {min(readers[each] for each in affected)} depends on")
    named = []
    for library in bpy.data.libraries:
        if library.is_missing:
            named.append(missing_library(library.filepath))
        elif names := [block.name for block in absent if block.library == library]:
            named.append(missing_blocks(library.filepath, names))
    return named


def require_savable() -> None:
    """Raise `UnflipError` if Blender needs missing linked data in order to save the file's own data."""
    is_older = tuple(bpy.data.version)[:2] < tuple(bpy.app.version_file)[:2]
    if is_older and bpy.app.version >= (5, 0):  # It moves a modifier's inputs to a new place, by the group's sockets.
        for obj in (obj for obj in bpy.data.objects if not obj.library):
            for group in (modifier.node_group for modifier in obj.modifiers if modifier.type == "NODES"):
                if group and group.is_missing:
                    raise _refusal(group, f'so saving in this newer Blender could reset a modifier of "{obj.name}"')
    for block in all_blocks():  # An override is saved as its difference from the original.
        original = block.override_library and block.override_library.reference
        if original and original.is_missing:
            raise _refusal(original, "so saving could spoil its override")


def _refusal(block: Any, consequence: str) -> UnflipError:
    kind = block.bl_rna.properties["id_type"].enum_items[block.id_type].name.lower()
    state = "is missing, and with it" if block.library.is_missing else "no longer holds"
    return UnflipError(
        f'The library {block.library.filepath} {state} the {kind} "{block.name}", {consequence}; mend the link first'
    )


def _shaped_by(placeholder: Any, users: dict[Any, set[Any]]) -> set[Any]:
    """Return a placeholder and the data-blocks whose geometry may be wrong while its real data is missing."""
    if placeholder.id_type in _DEAD_ENDS:
        return {placeholder}
    return set(reachable([placeholder], lambda block: filter(_can_be_shaped, users.get(block, ()))))


def _can_be_shaped(block: Any) -> bool:
    if block.id_type == "OBJECT":
        return block.type not in _WITHOUT_GEOMETRY
    return block.id_type not in _DEAD_ENDS


def _readers() -> Iterator[tuple[Any, str]]:
    """Yield each data-block that motion is taken from, and what takes it. An object stands for its geometry."""
    simulated = any(obj.rigid_body for obj in bpy.data.objects)
    for obj in bpy.data.objects:
        if obj.parent and (obj.parent_type in ("VERTEX", "VERTEX_3") or _may_be_path(obj.parent)):
            yield obj.parent, f'the parenting of "{obj.name}"'
        if obj.rigid_body:
            yield obj, f'the rigid body "{obj.name}"'
        if simulated and obj.field and obj.field.type != "NONE":
            yield from ((block, f'the force field "{obj.name}"') for block in (obj, obj.field.texture))
        for owner in (obj, *(obj.pose.bones if obj.pose else ())):
            for constraint in owner.constraints:
                reader = f'the constraint "{constraint.name}" of "{owner.name}"'
                yield from ((block, reader) for block in _read_by_constraint(constraint))
    for owner in animated_blocks():
        for fcurve in drivers_of(owner):
            reader = f'a driver of "{owner.name}"'
            yield from ((block, reader) for block in _read_by_driver(fcurve.driver, owner))


def _may_be_path(obj: Any) -> bool:
    return obj.type == "CURVE" and (obj.data.is_missing or obj.data.use_path)


def _read_by_constraint(constraint: Any) -> Iterator[Any]:
    for target, vertex_group in _VERTEX_GROUPS.items():
        if constraint.type in _GEOMETRY_CONSTRAINTS or getattr(constraint, vertex_group, None):
            yield getattr(constraint, target, None)
    for name in ("clip", "cache_file", "depth_object"):
        yield getattr(constraint, name, None)
    if getattr(constraint, "use_active_clip", False):
        yield from (scene.active_clip for scene in bpy.data.scenes)


def _read_by_driver(driver: Any, owner: Any) -> Iterator[Any]:
    if is_python(driver):
        yield from bpy.data.texts  # Any of them may define what it calls.
        if driver.use_self:
            yield owner
    for variable in driver.variables:
        for target in variable.targets:
            if variable.type == "CONTEXT_PROP":
                yield from _along(bpy.context.scene, target.data_path)
            elif variable.type == "SINGLE_PROP" and target.id:
                yield from _along(target.id, target.data_path)


def _along(start: Any, path: str) -> Iterator[Any]:
    """Yield the data-blocks that a data path leads through. Objects count only if it goes on to their geometry."""
    steps = [(start, path)]
    for position in (position for position, letter in enumerate(path) if letter in ".[" and position):
        try:
            steps.append((start.path_resolve(path[:position]), path[position:].removeprefix(".")))
        except ValueError:  # The cut is inside a name, or beyond a placeholder.
            continue
    for value, rest in steps:
        if isinstance(value, bpy.types.Object):
            if rest.startswith(_GEOMETRY_PATHS):
                yield value
        elif isinstance(value, bpy.types.ID):
            yield value
