"""The objects, bones and values that the search plays in one timeline, and the aim lines that it reads from them."""

from functools import cached_property
from itertools import compress
from math import prod
from typing import Any

import numpy as np
from mathutils import Matrix

from ..core import shortcuts
from ..core.flips.pops import axes_of
from ..core.flips.rolls import unit
from ..core.rotation.forms import Array
from ..scene.playback.sampler import SampleRequest, SceneSampler, Table
from ..scene.rig.dependencies import bends, followed_by, parent_of
from ..scene.rig.targets import Target, expand
from .aim_lines import lines_of
from .angle_inputs import drivers_among, readings_of_driver
from .signals import DrivenValue
from .timelines import Timeline

_UNSCALED = ("NONE", "AVERAGE", "ALIGNED")  # Ways to inherit scale that leave the directions of a bone's axes alone.


class SampledNodes:
    """The timeline's targets and all that they need. A node is an object or a bone, and its parent is one too."""

    def __init__(self, timeline: Timeline, driven: list[DrivenValue]) -> None:
        self.driven = driven
        inputs = [each.probe.target for fcurve in drivers_among(driven) for each in readings_of_driver(fcurve.driver)]
        self.objects = followed_by([*timeline.targets, *inputs])
        self.nodes = expand(self.objects)
        self.bends = [bone for obj in self.objects for bone in bends(obj)]
        if shortcuts.allowed() and not timeline.target_set.issuperset(self.nodes):
            needed = timeline.dependencies.needed_to_play([*timeline.targets, *inputs])
            self.nodes = [node for node in self.nodes if node in needed]
            self.bends = [bone for bone in self.bends if bone in needed]
        self.column = {node: column for column, node in enumerate(self.nodes)}
        self.lines = [line for node in self.nodes for line in lines_of(node)]
        # A rig has hundreds of swings, which are worked out together. The other lines are read one by one.
        in_bulk = [line.swing is not None and _inherits_plainly(line.rolling) for line in self.lines]
        self._in_bulk = np.array(in_bulk, bool) & shortcuts.allowed()

    @property
    def request(self) -> SampleRequest:
        return SampleRequest(self.nodes, self.bends, [each.value for each in self.driven])

    def read_extra(self, sampler: SceneSampler) -> tuple[Array, Array]:
        """Return what `line_readings` needs besides the table's matrices."""
        directions = [line.directions(sampler) for line in compress(self.lines, ~self._in_bulk)]
        return sampler.bases(), np.array(directions, np.float32).reshape(-1, 2, 3)

    def line_readings(self, table: Table) -> Array:
        """Return (frames, lines, READING_SIZE): what each line's `read` would have given on the table's frames."""
        matrices, (bases, one_by_one) = table.matrices, table.extra
        directions = np.empty((len(matrices), len(self.lines), 2, 3), np.float32)
        directions[:, ~self._in_bulk] = one_by_one
        if self._in_bulk.any():
            directions[:, self._in_bulk] = self._swings(matrices, bases)
        rolling = matrices[:, [self.column[line.rolling] for line in self.lines]]
        parts = directions, rolling, self._matrices_of([line.carrier for line in self.lines], matrices)
        return np.concatenate([part.reshape(*part.shape[:2], prod(part.shape[2:])) for part in parts], axis=2)

    def _matrices_of(self, nodes: Any, matrices: Array) -> Array:
        """Return (frames, nodes, 4, 4), with the identity in place of None."""
        columns = np.array([self.column[node] if node else -1 for node in nodes], int)
        found = matrices[:, columns]
        found[:, columns < 0] = np.eye(4)
        return found

    def _swings(self, matrices: Array, bases: Array) -> Array:
        """Return (frames, swings, 2, 3): the line from each owner to its goal, and the direction straight behind it."""
        lines = list(compress(self.lines, self._in_bulk))
        swings = [line.swing for line in lines if line.swing]
        owners = [self.column[line.rolling] for line in lines]
        goals = matrices[:, [self.column[swing.goal] for swing in swings]]
        along = np.array([swing.along for swing in swings], np.float32)[:, None]
        to_goals = goals[..., 3, :3] + along * goals[..., 1, :3] - matrices[:, owners, 3, :3]

        carriers, offsets, is_unscaled = self._inheritance
        above = self._matrices_of(carriers, matrices)[..., :3, :3]
        if is_unscaled.any():  # Blender takes scale out in the rig's own space.
            columns = [self.column[Target(line.rolling.object)] for line in compress(lines, is_unscaled)]
            rigs, own = np.unique(columns, return_inverse=True)
            worlds = np.nan_to_num(matrices[:, rigs, :3, :3], posinf=0, neginf=0)
            above[:, is_unscaled] = _squared(above[:, is_unscaled] @ np.linalg.pinv(worlds)[:, own]) @ worlds[:, own]
        keyed = axes_of(bases[:, owners, :3, :3] @ (offsets @ above)).reshape(above.shape)
        behind = np.einsum("ni,fnij->fnj", np.array([swing.behind for swing in swings], np.float32), keyed)
        return np.stack([to_goals, behind], axis=2)

    @cached_property
    def _inheritance(self) -> tuple[tuple[Target | None, ...], Array, Array]:
        """`_inheritance_of` for the owners of all swings, with the matrices' axes as rows."""
        owners = [line.rolling for line in compress(self.lines, self._in_bulk)]
        carriers, offsets, is_unscaled = zip(*map(_inheritance_of, owners))
        return carriers, np.array(offsets, np.float32).swapaxes(1, 2).copy(), np.array(is_unscaled)


def _inherits_plainly(node: Target) -> bool:
    """Return whether the node is an object, or a bone that takes its parent's rotation and no shear of its own."""
    if node.bone is None:
        return True
    return bool(node.owner.bone.use_inherit_rotation and node.owner.bone.inherit_scale in ("FULL", *_UNSCALED))


def _inheritance_of(node: Target) -> tuple[Target | None, Any, bool]:
    """Return the node's parent, its rest rotation against that, and whether it ignores the parent's scale."""
    parent = parent_of(node)
    if node.bone is None:
        return parent, np.array(node.object.matrix_parent_inverse.to_3x3() if parent else Matrix.Identity(3)), False
    bone = node.owner.bone
    return parent, np.array(bone.matrix), bool(bone.parent) and bone.inherit_scale in _UNSCALED


def _squared(axes: Array) -> Array:
    """Return axes (..., 3, 3) without scale and shear. Y stays, and X and Z give way equally."""
    y = unit(axes[..., 1, :])
    x, z = (unit(axes[..., n, :] - y * (axes[..., n, :] * y).sum(axis=-1, keepdims=True)) for n in (0, 2))
    middle, across = unit(x + z), unit(x - z)
    return np.stack([unit(middle + across), y, unit(middle - across)], axis=-2)
