"""The nodes that a search plays, read all at once. Rotations are `pops.axes_of` as (..., 3, 3): an axis a row."""

from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np
from mathutils import Matrix

from ..core.flips.pops import axes_of
from ..core.flips.rolls import unit
from ..core.rotation.forms import Array
from ..scene.playback.sampler import SceneSampler
from ..scene.rig.dependencies import parent_of
from ..scene.rig.targets import Target, expand

_UNSCALED = ("NONE", "AVERAGE", "ALIGNED")  # Ways to inherit scale that leave the directions of a bone's axes alone.


class Poses(NamedTuple):
    """(frames, nodes, ...). The last two are exact for what `hangs_plainly`, and near enough for the rest."""

    matrices: Array
    played: Array
    keyed: Array  # Without the node's own constraints.
    neutral: Array  # Without its channels too.

    def lines(self, owners: list[int], goals: list[int], along: list[float]) -> Array:
        """(frames, n, 3): from each owner to the point so far along its goal's Y axis."""
        points = self.matrices[:, goals, 3, :3] + np.array(along, np.float32)[:, None] * self.matrices[:, goals, 1, :3]
        return points - self.matrices[:, owners, 3, :3]


class Crowd:
    def __init__(self, nodes: list[Target]) -> None:
        """With each node comes its parent."""
        self.nodes = nodes
        self.column = {node: column for column, node in enumerate(nodes)}
        self._objects = list(dict.fromkeys(node.object for node in nodes))
        rows = {node: row for row, node in enumerate(expand(self._objects))}
        self._rows = np.array([rows[node] for node in nodes])

    def matrices(self, sampler: SceneSampler) -> Array:
        return sampler.matrices(self._objects)[self._rows]

    def bases(self, sampler: SceneSampler) -> Array:
        return np.concatenate([sampler.bases(obj) for obj in self._objects])[self._rows]

    def quaternion_lengths(self, sampler: SceneSampler) -> Array:
        quaternions = np.concatenate([sampler.quaternions(obj) for obj in self._objects])
        return np.linalg.norm(quaternions[self._rows], axis=-1)

    def poses(self, matrices: Array, bases: Array) -> Poses:
        carriers, offsets, unscaled = self._hanging
        above = matrices[:, carriers, :3, :3]
        above[:, carriers < 0] = np.eye(3)
        if unscaled.any():  # Blender takes scale out in the rig's own space.
            of_rigs = [self.column[Target(node.object)] for node in compress(self.nodes, unscaled)]
            rigs, own = np.unique(of_rigs, return_inverse=True)
            worlds = np.nan_to_num(matrices[:, rigs, :3, :3], posinf=0, neginf=0)
            above[:, unscaled] = _squared(above[:, unscaled] @ np.linalg.pinv(worlds)[:, own]) @ worlds[:, own]
        neutral = offsets @ above
        return Poses(matrices, _rotations(matrices), _rotations(bases[..., :3, :3] @ neutral), _rotations(neutral))

    @cached_property
    def _hanging(self) -> tuple[Array, Array, Array]:
        carriers, offsets, unscaled = zip(*map(_hanging_of, self.nodes))
        columns = np.array([self.column[carrier] if carrier else -1 for carrier in carriers])
        return columns, np.array(offsets, np.float32).swapaxes(1, 2).copy(), np.array(unscaled)


class _Hanging(NamedTuple):
    """What turns a node along, and the rows of its rest matrix against that."""

    carrier: Target | None
    offset: list[tuple[float, ...]]
    is_unscaled: bool = False


def hangs_plainly(node: Target) -> bool:
    if node.bone is None:
        return True
    return bool(node.owner.bone.use_inherit_rotation and node.owner.bone.inherit_scale in ("FULL", *_UNSCALED))


def _hanging_of(node: Target) -> _Hanging:
    parent = parent_of(node)
    if node.bone is None:
        offset = node.object.matrix_parent_inverse.to_3x3() if parent else Matrix.Identity(3)
        return _Hanging(parent, [row[:] for row in offset])
    bone = node.owner.bone
    if not (bone.parent and bone.use_inherit_rotation):
        return _Hanging(Target(node.object), [row[:] for row in bone.matrix_local.to_3x3()])
    return _Hanging(parent, [row[:] for row in bone.matrix], bone.inherit_scale in _UNSCALED)


def _squared(axes: Array) -> Array:
    """Without scale and shear. Y stays, and X and Z give way equally."""
    y = unit(axes[..., 1, :])
    x, z = (unit(axes[..., n, :] - y * (axes[..., n, :] * y).sum(axis=-1, keepdims=True)) for n in (0, 2))
    middle, across = unit(x + z), unit(x - z)
    return np.stack([unit(middle + across), y, unit(middle - across)], axis=-2)


def _rotations(matrices: Array) -> Array:
    return axes_of(matrices).reshape(*matrices.shape[:-2], 3, 3)
