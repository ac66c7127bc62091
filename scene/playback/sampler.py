"""The one sampler: it has Blender play chosen objects, bones and values, and returns a table of them.

It plays a scratch scene with a dependency graph of its own. So the user's frame and unkeyed poses stay, and Blender
evaluates only what is asked for and what that needs: a rig without the mesh that it deforms.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, wraps
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from ...core.rotation.forms import Array
from ...core.steps import Steps, finished, out_of_time
from ..rig.blocks import Value
from ..rig.dependencies import parent_of
from ..rig.targets import Target, expand, rotation_property
from .player import Player, Probe, Solo, Wanted, close_player, player_for

T = TypeVar("T")
_NO_SEGMENT = np.full((4, 4), np.nan)
_FEWEST_FRAMES = 16  # Between two pauses, since a scratch scene takes as long to build as many frames to play.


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


def _remembered(read: Callable[..., T]) -> Callable[..., T]:
    """Have a sampler's method give what it gave before, if it has been called alike on this frame."""

    @wraps(read)
    def remembering(sampler: "SceneSampler", *arguments: Any) -> T:
        key = read.__name__, *arguments
        if key not in sampler.readings:
            sampler.readings[key] = read(sampler, *arguments)
        found: T = sampler.readings[key]
        return found

    return remembering


class SceneSampler:
    """A context that plays a request as `scene` would, hidden or not. Do not update the user's scene meanwhile.

    Handlers and simulations rest, and rigid bodies follow their keys. Frames are divided by `stretch` to give animation
    time. Blender plays a frame only when something is read that is not remembered; see `player.py`.
    """

    def __init__(self, scene: Any, request: SampleRequest, solos: Sequence[Solo] = (), stretch: float = 1.0) -> None:
        self._scene, self._request, self._solos, self._stretch = scene, request, tuple(solos), stretch
        self._player: Player | None = None
        self._time = 0.0
        self._rows: dict[Target, int] = {}
        self.readings: dict[Any, Any] = {}  # Of the current frame.

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        close_player(unless_shared=True)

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
            if self._player and self._player.frames_played >= _FEWEST_FRAMES and out_of_time():
                close_player()
                yield
            self.go(float(frame) / self._stretch)
            found.append(reader(self))
        return found

    def go(self, time: float) -> None:
        """Go to one moment of animation time."""
        self._time, self.readings = time, self._playing().readings_at(time)

    def _playing(self) -> Player:
        self._player = player_for(self._scene, self._solos, self._wanted, self._player)
        return self._player

    @cached_property
    def _wanted(self) -> Wanted:
        request = self._request
        values = [value.target if isinstance(value, LocalChannel) else value for value in request.values]
        return dict.fromkeys([*request.targets, *request.bends, *request.also, *values, *request.probes])

    # Reading the current frame.

    def evaluated_id(self, block: Any) -> Any:
        """Return the evaluated copy of a data-block."""
        return self._playing().evaluated(block, self._time)

    def evaluated(self, target: Target) -> Any:
        """Return the evaluated object or pose bone. A bone just renamed in Edit Mode stands for itself."""
        obj = self.evaluated_id(target.object)
        return obj if target.bone is None else obj.pose.bones.get(target.bone) or target.owner

    def matrix(self, target: Target) -> Array:
        """Return the target's matrix in the world."""
        return self._in_world(target.object)[self._row_of(target)].astype(float)

    def basis(self, target: Target) -> Array:
        """Return the matrix that the target's own channels hold."""
        return self._bases(target.object)[self._row_of(target)].astype(float)

    @_remembered
    def channels(self, target: Target) -> Any:
        """Return the values of the target's rotation channels."""
        return getattr(self.evaluated(target), rotation_property(target.mode))[:]

    @_remembered
    def local(self, target: Target) -> Array:
        """Return the matrix that the target's channels would have to hold to play the same without constraints."""
        if target.bone is None:
            by_constraints = self.matrix(target) @ np.linalg.pinv(np.nan_to_num(self.unconstrained(target)))
            return by_constraints @ self.basis(target)
        rig, bone = self.evaluated_id(target.object), self.evaluated(target)
        return np.array(rig.convert_space(pose_bone=bone, matrix=bone.matrix, from_space="POSE", to_space="LOCAL")).T

    @_remembered
    def unconstrained(self, *chain: Target) -> Array:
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
        bends, segments = self.readings.get("segments", ((), None))
        return (segments[bends.index(bone)] if bone in bends else self._segments([bone])[0]).astype(float)

    @_remembered
    def value(self, value: Value) -> float:
        """Return a property's number, or NaN if its path leads nowhere."""
        if isinstance(value, LocalChannel):
            local = self.local(value.target)
            return float(np.append(local[3, :3], np.linalg.norm(local[:3, :3], axis=1))[value.number])
        block, path, index = value
        return _number(self.evaluated_id(block), path, index)

    def probed(self) -> Array:
        """Return what each probe of the request reads."""
        return np.array([self.value(self._playing().probed[probe]) for probe in self._request.probes])

    def bases(self) -> Array:
        """Return (targets, 4, 4): `basis` for all the request's targets at once."""
        objects, rows = self._layout
        return np.concatenate([*map(self._bases, objects)])[rows]

    def _matrices(self) -> Array:
        (objects, rows), bends = self._layout, self._request.bends
        if bends and self.readings.get("segments", [None])[0] != bends:
            self.readings["segments"] = bends, self._segments(bends)
        matrices = np.concatenate([np.empty((0, 4, 4), np.float32), *map(self._in_world, objects)])[rows]
        return np.concatenate([matrices, self.readings["segments"][1]]) if bends else matrices

    @_remembered
    def _in_world(self, obj: Any) -> Array:
        copy = self.evaluated_id(obj)
        own = _with_bones(copy, "matrix", copy.matrix_world)
        own[1:] = (own[1:].reshape(-1, 4) @ own[0]).reshape(-1, 4, 4)
        return own

    @_remembered
    def _bases(self, obj: Any) -> Array:
        copy = self.evaluated_id(obj)
        return _with_bones(copy, "matrix_basis", copy.matrix_basis)

    def _row_of(self, target: Target) -> int:
        """Return the target's row among its object and all its bones."""
        if target not in self._rows:
            self._rows[target] = 0 if target.bone is None else 1 + target.object.pose.bones.find(target.bone)
        return self._rows[target]

    def _segments(self, bones: Sequence[Target]) -> Array:
        found = []
        for obj, own in groupby(bones, attrgetter("object")):
            posed = self.evaluated_id(obj).pose.bones
            for bone in (posed.get(each.bone) or each.owner for each in own):
                segments = bone.bone.bbone_segments  # It may be keyed to be a plain bone just now.
                found.append(bone.bbone_segment_matrix(segments // 2) if segments > 1 else _NO_SEGMENT)
        return np.array(found, np.float32).reshape(-1, 4, 4).swapaxes(1, 2)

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


def _number(block: Any, path: str, index: int) -> float:
    try:
        value = block.path_resolve(path)
        if isinstance(value, str):  # An enum.
            return float(hash(value) % 1000)
        return float(value[index] if hasattr(value, "__len__") else value)
    except (ValueError, TypeError, IndexError):
        return np.nan
