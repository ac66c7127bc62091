"""The sampler: has Blender play chosen objects in a scratch scene.

The scratch scene has a dependency graph of its own, so the user's frame and unkeyed poses stay, and Blender
evaluates only what is asked for and what that needs: a rig without the mesh that it deforms.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import bpy
import numpy as np

from ...core import shortcuts
from ...core.rotation.forms import Array
from ..rig.blocks import Value
from ..rig.dependencies import handles_of, parent_of
from ..rig.targets import Target, expand, rotation_property
from .scratch import Scratch, editing_drivers, scratch_like
from .simulations import simulations_at_rest
from .temporary_edits import out_of_rest_position

_HANDLERS = ("frame_change_pre", "frame_change_post", "depsgraph_update_pre", "depsgraph_update_post")
_VARIABLES_A_DRIVER = 16  # Blender's search for a free name is slow among many.


class Probe(NamedTuple):
    """What a driver's Transform Channel variable would read."""

    target: Target
    channel: str
    space: str
    rotation_mode: str


class Placement(NamedTuple):
    """A `Value` that no property holds: one of the three locations and three scales of `SceneSampler.local`."""

    object: Any
    bone: str
    number: int

    @property
    def target(self) -> Target:
        return Target(self.object, self.bone or None)


class SampleRequest(NamedTuple):
    """What a stage plays besides whole objects."""

    values: Sequence[Value] = ()
    probes: Sequence[Probe] = ()
    targets: Sequence[Target] = ()


class SceneSampler:
    """Objects have a row each, an armature's followed by those of its bones. Matrices have their columns first."""

    def __init__(
        self, scratch: Scratch, objects: Sequence[Any], values: Sequence[Value], probes: Sequence[Value]
    ) -> None:
        self._scratch, self._objects, self._values, self._probes = scratch, objects, values, probes
        self._evaluated: dict[Any, Any] = {}

    def go(self, time: float) -> None:
        """To a moment of animation time, which is a scene frame without Time Stretching."""
        self._scratch.go(time)
        self._evaluated.clear()

    def evaluated_id(self, block: Any) -> Any:
        if block not in self._evaluated:
            self._evaluated[block] = block.evaluated_get(self._scratch.scene.view_layers[0].depsgraph)
        return self._evaluated[block]

    def evaluated(self, target: Target) -> Any:
        """The evaluated object or pose bone. A bone renamed in Edit Mode has none yet, and stands for itself."""
        obj = self.evaluated_id(target.object)
        return obj if target.bone is None else obj.pose.bones.get(target.bone) or target.owner

    def matrix(self, target: Target) -> Array:
        """In the world."""
        world = self.evaluated_id(target.object).matrix_world
        return np.array(world if target.bone is None else world @ self.evaluated(target).matrix).T

    def basis(self, target: Target) -> Array:
        """What its own channels hold."""
        return np.array(self.evaluated(target).matrix_basis).T

    def channels(self, target: Target) -> Any:
        """The values of its rotation."""
        return getattr(self.evaluated(target), rotation_property(target.mode))[:]

    def local(self, target: Target) -> Array:
        """What its channels would have to hold for it to play the same without constraints."""
        obj = self.evaluated_id(target.object)
        if target.bone is None:
            return (
                self.matrix(target) @ np.linalg.pinv(np.nan_to_num(self.unconstrained([target]))) @ self.basis(target)
            )
        evaluated = self.evaluated(target)
        return np.array(
            obj.convert_space(pose_bone=evaluated, matrix=evaluated.matrix, from_space="POSE", to_space="LOCAL")
        ).T

    def bases(self, obj: Any) -> Array:
        evaluated = self.evaluated_id(obj)
        return _with_bones(evaluated, "matrix_basis", evaluated.matrix_basis.transposed())

    def quaternions(self, obj: Any) -> Array:
        evaluated = self.evaluated_id(obj)
        return _with_bones(evaluated, "rotation_quaternion", evaluated.rotation_quaternion)

    def segment(self, bone: Target) -> Array:
        """The middle segment of a B-bone, in the bone's space."""
        return self.segments([bone])[0].astype(float)

    def segments(self, bones: Sequence[Target]) -> Array:
        evaluated_bones = map(self.evaluated, bones)
        matrices = (
            evaluated.bbone_segment_matrix(evaluated.bone.bbone_segments // 2, rest=False)
            for evaluated in evaluated_bones
        )
        numbers = [number for matrix in matrices for column in matrix.col for number in column[:]]
        return np.array(numbers, np.float32).reshape(-1, 4, 4)

    def unconstrained(self, chain: Sequence[Target]) -> Array:
        """Where the last of these, each the child of the one before, would be without their constraints."""
        first, evaluated = chain[0], self.evaluated(chain[0])
        if first.bone is None:
            parent = parent_of(first)
            above = np.array(evaluated.matrix_parent_inverse).T @ self.matrix(parent) if parent else np.eye(4)
            return self.basis(first) @ above
        obj = self.evaluated_id(first.object)
        posed = obj.convert_space(
            pose_bone=evaluated, matrix=evaluated.matrix_basis, from_space="LOCAL", to_space="POSE"
        )
        for child in map(self.evaluated, chain[1:]):
            posed = posed @ child.parent.bone.matrix_local.inverted() @ child.bone.matrix_local @ child.matrix_basis
        return np.array(obj.matrix_world @ posed).T

    def matrices(self, objects: Sequence[Any] | None = None) -> Array:
        """In the world, of the stage's whole objects unless others are given. Only what is played is right."""
        parts = [np.empty((0, 4, 4), np.float32)]
        for evaluated in map(self.evaluated_id, self._objects if objects is None else objects):
            own = _with_bones(evaluated, "matrix", evaluated.matrix_world.transposed())
            own[1:] = (own[1:].reshape(-1, 4) @ own[0]).reshape(-1, 4, 4)
            parts.append(own)
        return np.concatenate(parts)

    def values(self) -> Array:
        """NaN for a path that leads nowhere."""
        return np.array([self.value(value) for value in self._values], float)

    def value(self, value: Value) -> float:
        if isinstance(value, Placement):
            local = self.local(value.target)
            return float(np.append(local[3, :3], np.linalg.norm(local[:3, :3], axis=1))[value.number])
        block, path, index = value
        return _number(self.evaluated_id(block), path, index)

    def probed(self) -> Array:
        return np.array([self.value(probe) for probe in self._probes])


@contextmanager
def staged(
    like: Any,
    objects: Sequence[Any],
    values: Sequence[Value] = (),
    probes: Sequence[Probe] = (),
    targets: Sequence[Target] = (),
) -> Iterator[SceneSampler]:
    """Play `objects` and the properties `values` as the scene `like` would, hidden or not.

    Handlers and simulations rest meanwhile, and rigid bodies follow their keys. Do not update the user's scene.
    """
    with ExitStack() as cleanup:
        for name in _HANDLERS:
            handlers = getattr(bpy.app.handlers, name)
            cleanup.callback(handlers.extend, list(handlers))
            handlers.clear()
        cleanup.enter_context(simulations_at_rest())
        cleanup.enter_context(out_of_rest_position())
        scratch = cleanup.enter_context(scratch_like(like))
        # A B-bone does not bring its handles along by itself.
        handles = [each for target in targets if target.bone for each in handles_of(target)]
        placed = [value.target for value in values if isinstance(value, Placement)]
        properties = [value for value in values if not isinstance(value, Placement)]
        with editing_drivers(scratch.scene):
            _pull(scratch.puller, [*properties, *_without_parents(expand([*objects, *targets, *handles, *placed]))])
            probed = [_probe(scratch.puller, f"probe {number}", probe) for number, probe in enumerate(probes)]
        yield SceneSampler(scratch, objects, values, probed)


def _with_bones(obj: Any, name: str, own: Any) -> Array:
    """The object's `own` numbers, and then this property of each of its bones."""
    first = np.array(own, np.float32)
    bones: Any = obj.pose.bones if obj.pose else ()
    result = np.empty((1 + len(bones), *first.shape), np.float32)
    result[0] = first
    if len(bones):
        bones.foreach_get(name, result[1:].reshape(-1))
    return result


def _without_parents(targets: list[Target]) -> list[Target]:
    """A bone brings its parent along, and each driver that pulls one costs time on every frame."""
    parents = {parent_of(target) for target in targets if target.bone and shortcuts.allowed()}
    return [target for target in targets if target.bone is None or target not in parents]


def _pull(puller: Any, wanted: list[Target | Value]) -> None:
    """Blender evaluates what a driver reads even if it is hidden, and no more of it than the driver needs."""
    for number, item in enumerate(wanted):
        if number % _VARIABLES_A_DRIVER == 0:
            driver = _new_driver(puller, f"pull {number}")
        variable = driver.variables.new()
        source = variable.targets[0]
        if isinstance(item, Target):
            variable.type = "TRANSFORMS"
            source.id, source.bone_target = item.object, item.bone or ""
        else:
            block, path, index = item
            source.id_type = block.id_type
            source.id, source.data_path = block, f"{path}[{index}]" if _is_array(block, path) else path


def _probe(puller: Any, name: str, probe: Probe) -> Value:
    variable = _new_driver(puller, name).variables.new()
    variable.type = "TRANSFORMS"
    source = variable.targets[0]
    source.id, source.bone_target = probe.target.object, probe.target.bone or ""
    source.transform_type, source.transform_space, source.rotation_mode = probe[1:]
    return puller, f'["{name}"]', 0


def _new_driver(puller: Any, name: str) -> Any:
    puller[name] = 0.0
    driver = puller.driver_add(f'["{name}"]').driver
    driver.type = "SUM"
    return driver


def _is_array(block: Any, path: str) -> bool:
    try:
        value = block.path_resolve(path)
    except ValueError:
        return False
    return hasattr(value, "__len__") and not isinstance(value, str | set)


def _number(block: Any, path: str, index: int) -> float:
    try:
        value = block.path_resolve(path)
        if isinstance(value, str):  # An enum.
            return float(hash(value) % 1000)
        return float(value[index] if hasattr(value, "__len__") else value)
    except (ValueError, TypeError, IndexError):
        return np.nan
