"""The one sampler: it has Blender play chosen objects, bones and values, and returns a table of them.

It plays a scratch scene with a dependency graph of its own. So the user's frame and unkeyed poses stay, and Blender
evaluates only what is asked for and what that needs: a rig without the mesh that it deforms.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeVar

import bpy
import numpy as np

from ...core import shortcuts
from ...core.rotation.forms import Array
from ...core.steps import Steps, finished, out_of_time
from ..animation.actions import Clip
from ..rig.blocks import Value
from ..rig.dependencies import parent_of
from ..rig.targets import Target, expand, rotation_property
from .scratch import Scratch, editing_drivers, scratch_like
from .simulations import simulations_at_rest
from .temporary_edits import out_of_rest_position, playing_alone

T = TypeVar("T")
_HANDLERS = ("frame_change_pre", "frame_change_post", "depsgraph_update_pre", "depsgraph_update_post")
_VARIABLES_A_DRIVER = 16  # Blender's search for a free name is slow among many.
_FEWEST_FRAMES = 24  # Between two pauses, since a scratch scene takes as long to build as many frames to play.


class Solo(NamedTuple):
    """An object that plays one clip alone, in place of its active action and its NLA tracks."""

    object: Any
    clip: Clip


class Probe(NamedTuple):
    """The settings of a driver's Transform Channel variable, to sample what such a variable would read."""

    target: Target
    channel: str
    space: str
    rotation_mode: str


class LocalChannel(NamedTuple):
    """A `Value` that no property holds: a target's local location (0 to 2) or scale (3 to 5) after its constraints."""

    object: Any
    bone: str
    number: int

    @property
    def target(self) -> Target:
        return Target(self.object, self.bone or None)


class SampleRequest(NamedTuple):
    """What a sampler plays. The first three are the columns of its table."""

    targets: Sequence[Target] = ()
    bends: Sequence[Target] = ()  # B-bones, for their middle segments.
    values: Sequence[Value] = ()
    probes: Sequence[Probe] = ()
    also: Sequence[Target] = ()  # Played for a caller's own reader.


class Table(NamedTuple):
    """What played, a row for each frame. In every matrix, the rows are the three axes and then the location."""

    frames: Array
    matrices: Array  # (frames, targets + bends, 4, 4): targets in the world, and segments in their bone's space.
    values: Array  # (frames, values): NaN for a path that leads nowhere.
    extra: tuple[Array, ...] = ()  # What the caller's own reader gave.

    @classmethod
    def joined(cls, tables: Sequence["Table"]) -> "Table":
        """Return one table with the rows of all these, which have the same columns."""
        frames, matrices, values, extra = zip(*tables)
        join = np.concatenate
        return cls(join(frames), join(matrices), join(values), tuple(map(join, zip(*extra))))

    def rows(self, chosen: Any) -> "Table":
        """Return the table of only the rows that a slice, a mask or a list chooses."""
        extra = tuple(each[chosen] for each in self.extra)
        return Table(self.frames[chosen], self.matrices[chosen], self.values[chosen], extra)


class SceneSampler:
    """A context that plays a request as `scene` would, hidden or not. Do not update the user's scene meanwhile.

    Handlers and simulations rest, and rigid bodies follow their keys. Frames are divided by `stretch` to give animation
    time. `edits` makes a context that is entered whenever something plays, and left for each pause.
    """

    def __init__(
        self,
        scene: Any,
        request: SampleRequest,
        solos: Sequence[Solo] = (),
        stretch: float = 1.0,
        edits: Callable[[], AbstractContextManager[Any]] = nullcontext,
    ) -> None:
        self._scene, self._request, self._solos, self._stretch, self._edits = scene, request, solos, stretch, edits
        self._cleanup = ExitStack()
        self._scratch: Scratch | None = None
        self._probe_values: list[Value] = []
        self._evaluated: dict[Any, Any] = {}
        self._frames_since_pause = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        self._take_down()

    # Playing.

    def table(self, frames: Iterable[float], extra: Callable[[Self], tuple[Any, ...]] | None = None) -> Steps[Table]:
        """Play at least one frame, with pauses, and return the table. `extra` reads more arrays on each frame."""
        frames = np.array(list(frames), float)

        def row(_: Any) -> tuple[Any, ...]:
            return self._matrices(), [*map(self.value, self._request.values)], *(extra(self) if extra else ())

        matrices, values, *others = map(np.array, zip(*(yield from self._play(frames, row))))
        return Table(frames, matrices, values, tuple(others))

    def read(self, frames: Iterable[float], reader: Callable[[Self], T]) -> list[T]:
        """Play a few frames without a pause, and return what `reader` gives on each."""
        return finished(self._play(frames, reader))

    def _play(self, frames: Iterable[float], reader: Callable[[Self], T]) -> Steps[list[T]]:
        found = []
        for frame in frames:
            if self._frames_since_pause >= _FEWEST_FRAMES and out_of_time():
                self._take_down()
                yield
            self.go(float(frame) / self._stretch)
            found.append(reader(self))
        return found

    def go(self, time: float) -> None:
        """Evaluate one moment of animation time."""
        self._scratch = self._scratch or self._set_up()
        self._scratch.go(time)
        self._evaluated.clear()
        self._frames_since_pause += 1

    def _set_up(self) -> Scratch:
        request, cleanup = self._request, self._cleanup
        cleanup.enter_context(self._edits())
        for solo in self._solos:
            cleanup.enter_context(playing_alone(*solo))
        for name in _HANDLERS:
            handlers = getattr(bpy.app.handlers, name)
            cleanup.callback(handlers.extend, list(handlers))
            handlers.clear()
        cleanup.enter_context(simulations_at_rest())
        cleanup.enter_context(out_of_rest_position())
        scratch = cleanup.enter_context(scratch_like(self._scene))

        targets = [*request.targets, *request.bends, *request.also]
        targets += [value.target for value in request.values if isinstance(value, LocalChannel)]
        properties = [value for value in request.values if not isinstance(value, LocalChannel)]
        # A B-bone brings its handles and the drivers of its shape along only if one of its own settings is read.
        bends = {target for target in targets if target.bone and target.owner.bone.bbone_segments > 1}
        properties += [(bend.object, f"{bend.prefix}bbone_rollout", 0) for bend in bends]
        with editing_drivers(scratch.scene):
            _pull(scratch.puller, [*properties, *_without_parents(expand(targets))])
            self._probe_values = [_probe(scratch.puller, f"probe {n}", each) for n, each in enumerate(request.probes)]
        return scratch

    def _take_down(self) -> None:
        self._scratch, self._frames_since_pause = None, 0
        self._evaluated.clear()
        self._cleanup.close()

    # Reading the current frame.

    def evaluated_id(self, block: Any) -> Any:
        """Return the evaluated copy of a data-block."""
        if block not in self._evaluated:
            assert self._scratch
            self._evaluated[block] = block.evaluated_get(self._scratch.scene.view_layers[0].depsgraph)
        return self._evaluated[block]

    def evaluated(self, target: Target) -> Any:
        """Return the evaluated object or pose bone. A bone just renamed in Edit Mode stands for itself."""
        obj = self.evaluated_id(target.object)
        return obj if target.bone is None else obj.pose.bones.get(target.bone) or target.owner

    def matrix(self, target: Target) -> Array:
        """Return the target's matrix in the world."""
        world = self.evaluated_id(target.object).matrix_world
        return np.array(world if target.bone is None else world @ self.evaluated(target).matrix).T

    def basis(self, target: Target) -> Array:
        """Return the matrix that the target's own channels hold."""
        return np.array(self.evaluated(target).matrix_basis).T

    def channels(self, target: Target) -> Any:
        """Return the values of the target's rotation channels."""
        return getattr(self.evaluated(target), rotation_property(target.mode))[:]

    def local(self, target: Target) -> Array:
        """Return the matrix that the target's channels would have to hold to play the same without constraints."""
        if target.bone is None:
            by_constraints = self.matrix(target) @ np.linalg.pinv(np.nan_to_num(self.unconstrained([target])))
            return by_constraints @ self.basis(target)
        rig, bone = self.evaluated_id(target.object), self.evaluated(target)
        return np.array(rig.convert_space(pose_bone=bone, matrix=bone.matrix, from_space="POSE", to_space="LOCAL")).T

    def unconstrained(self, chain: Sequence[Target]) -> Array:
        """Return the world matrix that the last of a chain, parents first, would have without their constraints."""
        target, first = chain[0], self.evaluated(chain[0])
        if target.bone is None:
            parent = parent_of(target)
            above = np.array(first.matrix_parent_inverse).T @ self.matrix(parent) if parent else np.eye(4)
            return self.basis(target) @ above
        rig = self.evaluated_id(target.object)
        posed = rig.convert_space(pose_bone=first, matrix=first.matrix_basis, from_space="LOCAL", to_space="POSE")
        for child in map(self.evaluated, chain[1:]):
            posed = posed @ child.parent.bone.matrix_local.inverted() @ child.bone.matrix_local @ child.matrix_basis
        return np.array(rig.matrix_world @ posed).T

    def segment(self, bone: Target) -> Array:
        """Return the matrix of a B-bone's middle segment, in the bone's space."""
        return self._segments([bone])[0].astype(float)

    def value(self, value: Value) -> float:
        """Return a property's number, or NaN if its path leads nowhere."""
        if isinstance(value, LocalChannel):
            local = self.local(value.target)
            return float(np.append(local[3, :3], np.linalg.norm(local[:3, :3], axis=1))[value.number])
        block, path, index = value
        return _number(self.evaluated_id(block), path, index)

    def probed(self) -> Array:
        """Return what each probe of the request reads."""
        return np.array([*map(self.value, self._probe_values)])

    def bases(self) -> Array:
        """Return (targets, 4, 4): `basis` for all the request's targets at once."""
        objects, rows = self._layout
        parts = [_with_bones(each, "matrix_basis", each.matrix_basis) for each in map(self.evaluated_id, objects)]
        return np.concatenate(parts)[rows]

    def _matrices(self) -> Array:
        objects, rows = self._layout
        parts = [np.empty((0, 4, 4), np.float32)]
        for obj in map(self.evaluated_id, objects):
            own = _with_bones(obj, "matrix", obj.matrix_world)
            own[1:] = (own[1:].reshape(-1, 4) @ own[0]).reshape(-1, 4, 4)
            parts.append(own)
        return np.concatenate([np.concatenate(parts)[rows], self._segments(self._request.bends)])

    def _segments(self, bones: Sequence[Target]) -> Array:
        numbers: list[float] = []
        for bone in map(self.evaluated, bones):
            segments = bone.bone.bbone_segments
            if segments == 1:  # It is keyed to be a plain bone just now.
                numbers += [np.nan] * 16
                continue
            for column in bone.bbone_segment_matrix(segments // 2, rest=False).col:
                numbers += column[:]
        return np.array(numbers, np.float32).reshape(-1, 4, 4)

    @cached_property
    def _layout(self) -> tuple[list[Any], Array]:
        """The objects of the request's targets, and each target's row among those objects and all their bones."""
        objects = list(dict.fromkeys(target.object for target in self._request.targets))
        rows = {target: row for row, target in enumerate(expand(objects))}
        return objects, np.array([rows[target] for target in self._request.targets], int)


def _with_bones(obj: Any, name: str, own: Any) -> Array:
    """Return (1 + bones, 4, 4): the object's `own` matrix, and then the matrix of this name of each of its bones."""
    bones: Any = obj.pose.bones if obj.pose else ()
    result = np.empty((1 + len(bones), 4, 4), np.float32)
    result[0] = own.transposed()
    if len(bones):
        bones.foreach_get(name, result[1:].reshape(-1))
    return result


def _without_parents(targets: list[Target]) -> list[Target]:
    """Return the targets without the bones that a child brings along, since each one costs time on every frame."""
    parents = {parent_of(target) for target in targets if target.bone and shortcuts.allowed()}
    return [target for target in targets if target.bone is None or target not in parents]


def _pull(puller: Any, wanted: list[Target | Value]) -> None:
    """Add drivers that read these. Blender evaluates what a driver reads even if it is hidden, and no more of it."""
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
