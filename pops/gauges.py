"""How near constraints come to where they can jump, told from poses alone.

A stack of constraints is followed from the keyed pose on. What it has made so far is known to lie within some angles
of one known pose. A gauge is a sum of such angles, and a constraint is smooth while its gauge is under a limit.
"""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ..core.flips.rolls import angle_of
from ..core.rotation.forms import TURN, Array
from ..scene.playback.sampler import Probe, SceneSampler
from ..scene.rig.dependencies import handles_of, target_at
from ..scene.rig.targets import Target
from .aim_lines import TURN_NOTHING, axis_named, reach_along
from .crowd import Crowd, Poses

_WIDE = np.radians(140)  # A blend or an aim jumps at half a turn.
_NARROW = np.radians(70)  # Euler angles jump at a quarter.
_TURN_IN_PLACE = ("DAMPED_TRACK", "STRETCH_TO", "COPY_ROTATION", "LIMIT_ROTATION", "COPY_SCALE", "LIMIT_SCALE", "IK")
_LOCAL = ("LOCAL", "LOCAL_OWNER_ORIENT")


class Kind(IntEnum):
    PLAYED = 0
    KEYED = 1
    NEUTRAL = 2


class Pose(NamedTuple):
    kind: Kind
    column: int


class Between(NamedTuple):
    first: Pose
    second: Pose


class Aim(NamedTuple):
    """From an axis of a pose to the line from `owner` to a point `along` the goal's Y axis."""

    pose: Pose
    axis: str
    owner: int
    goal: int
    along: float


Angle = Between | Aim


class Unknown(Exception):
    """No gauge tells where this constraint jumps."""


@dataclass
class _Stack:
    """What one node's constraints have made so far is within the sum of `slack` of `known`."""

    column: int
    known: Pose | None
    slack: list[Angle] = field(default_factory=list)

    @property
    def pose(self) -> Pose:
        if self.known is None:
            raise Unknown
        return self.known

    def against_neutral(self) -> list[Angle]:
        return [*self.slack, Between(self.pose, Pose(Kind.NEUTRAL, self.column))]


class Gauges:
    """For the constraints as they are set on the stage just now. Raises `Unknown`.

    `lined` are the constraints, by owner and name, whose singular direction the caller watches.
    """

    def __init__(
        self,
        crowd: Crowd,
        sampler: SceneSampler,
        lined: set[tuple[Target, str]],
        probes: list[Probe],
        bent: list[Target],
    ) -> None:
        self._crowd = crowd
        self._gauges: list[tuple[list[Angle], float]] = []
        for node in crowd.nodes:
            if len(node.owner.constraints):
                self._follow(node, sampler.evaluated(node).constraints, lined)
        for bone in bent:
            own = Pose(Kind.PLAYED, crowd.column[bone])
            self._gauges += [
                ([Between(own, Pose(Kind.PLAYED, crowd.column[each]))], _WIDE) for each in handles_of(bone)
            ]
        for probe in probes:
            if probe.space == "WORLD_SPACE" or probe.target.bone is None:
                raise Unknown
            column = crowd.column[probe.target]
            for kind in (Kind.PLAYED, Kind.KEYED):
                self._gauges.append(([Between(Pose(kind, column), Pose(Kind.NEUTRAL, column))], _NARROW))

    def read(self, poses: Poses) -> tuple[Array, Array]:
        """(frames, gauges): the radians that each has left. And (frames, aims): the length of each line."""
        angles = list(dict.fromkeys(angle for own, _ in self._gauges for angle in own))
        betweens = [each for each in angles if isinstance(each, Between)]
        aims = [each for each in angles if isinstance(each, Aim)]
        table = np.stack([poses.played, poses.keyed, poses.neutral], axis=1)
        lines = _lines(aims, poses)
        axes = np.array([axis_named(aim.axis) for aim in aims], np.float32).reshape(-1, 3)
        pointing = np.einsum("ni,fnij->fnj", axes, _picked(table, [aim.pose for aim in aims]))
        first, second = (_picked(table, [each[side] for each in betweens]) for side in (0, 1))
        chords = np.linalg.norm(first - second, axis=(2, 3)) / np.sqrt(8)
        measured = np.hstack([2 * np.arcsin(np.minimum(chords, 1)), angle_of(pointing, lines)])
        place = {angle: number for number, angle in enumerate([*betweens, *aims])}
        left = np.empty((len(measured), len(self._gauges)))
        for number, (own, limit) in enumerate(self._gauges):
            left[:, number] = limit - measured[:, [place[angle] for angle in own]].sum(axis=1)
        return left, np.linalg.norm(lines, axis=-1)

    def _follow(self, node: Target, constraints: Any, lined: set[tuple[Target, str]]) -> None:
        column = self._crowd.column[node]
        stack, has_aimed = _Stack(column, Pose(Kind.KEYED, column)), False
        for constraint in (each for each in constraints if not each.mute and each.influence):
            kind = constraint.type
            if has_aimed and kind not in _TURN_IN_PLACE:
                raise Unknown  # The aim was taken from somewhere else.
            if kind in TURN_NOTHING:
                continue
            if kind == "DAMPED_TRACK" or (kind == "STRETCH_TO" and constraint.keep_axis == "SWING_Y"):
                self._aim(stack, constraint)
                has_aimed = True
            elif kind in ("COPY_TRANSFORMS", "COPY_ROTATION"):
                self._copy(stack, constraint)
            elif kind == "LIMIT_ROTATION":
                self._limit(stack, constraint)
            elif constraint.influence == 1 and ((node, constraint.name) in lined or _is_a_parent(constraint)):
                stack.known, has_aimed = None, not _is_a_parent(constraint)
            else:
                raise Unknown

    def _column_of_target(self, constraint: Any) -> int:
        target = target_at(constraint.target and constraint.target.original, constraint.subtarget)
        if target not in self._crowd.column:
            raise Unknown
        return self._crowd.column[target]

    def _aim(self, stack: _Stack, constraint: Any) -> None:
        goal = self._column_of_target(constraint)
        along = reach_along(constraint, self._crowd.nodes[goal])
        if constraint.owner_space != "WORLD" or constraint.target_space != "WORLD":
            raise Unknown
        aim = Aim(stack.pose, getattr(constraint, "track_axis", "Y"), stack.column, goal, along)
        if aim not in stack.slack[-1:]:  # Aiming twice at the same point turns it no farther.
            stack.slack = [*stack.slack, aim]
            self._gauges.append((stack.slack, _WIDE))

    def _copy(self, stack: _Stack, constraint: Any) -> None:
        source, is_full = self._column_of_target(constraint), constraint.influence == 1
        played, spaces = Pose(Kind.PLAYED, source), (constraint.owner_space, constraint.target_space)
        owner, target = self._crowd.nodes[stack.column], self._crowd.nodes[source]
        by_angles = constraint.type == "COPY_ROTATION" and not _takes_the_whole_rotation(constraint)
        replaces = constraint.mix_mode == "REPLACE" and not by_angles
        if replaces and (
            spaces == ("WORLD", "WORLD") or (spaces == ("POSE", "POSE") and owner.object == target.object)
        ):
            if is_full:
                stack.known, stack.slack = played, []
            else:
                stack.slack = [*stack.slack, Between(stack.pose, played)]
                self._gauges.append((stack.slack, _WIDE))
        elif spaces[0] == "LOCAL" and spaces[1] in _LOCAL and owner.bone and target.bone:
            own = [] if replaces and is_full else stack.against_neutral()
            stack.known = Pose(Kind.NEUTRAL, stack.column)
            stack.slack = [*own, Between(played, Pose(Kind.NEUTRAL, source))]
            if by_angles or not is_full:
                self._gauges.append((stack.slack, _NARROW if by_angles else _WIDE))
        else:
            raise Unknown

    def _limit(self, stack: _Stack, constraint: Any) -> None:
        limited = [axis for axis in "xyz" if getattr(constraint, f"use_limit_{axis}")]
        if not limited:
            return
        ranges = ((getattr(constraint, f"min_{axis}"), getattr(constraint, f"max_{axis}")) for axis in limited)
        # An angle goes to the nearer end of its range, so it jumps opposite the middle. The old way only clamps.
        widest = np.inf if getattr(constraint, "use_legacy_behavior", False) else np.pi + 1e-4
        is_around_zero = all(
            low <= 0 <= high and (abs(low + high) <= widest or high - low >= TURN) for low, high in ranges
        )
        if not (is_around_zero and constraint.owner_space == "LOCAL" and self._crowd.nodes[stack.column].bone):
            raise Unknown
        stack.slack, stack.known = stack.against_neutral(), Pose(Kind.NEUTRAL, stack.column)
        self._gauges.append((stack.slack, _NARROW))


def _takes_the_whole_rotation(copy: Any) -> bool:
    is_inverted = copy.invert_x or copy.invert_y or copy.invert_z
    return bool(copy.use_x and copy.use_y and copy.use_z and not is_inverted and copy.mix_mode not in ("ADD", "OFFSET"))


def _is_a_parent(constraint: Any) -> bool:
    """It only carries its owner along."""
    if constraint.type == "ARMATURE":
        bones = [target_at(each.target, each.subtarget) for each in constraint.targets if each.weight]
        is_rigid = all(each and each.bone and each.owner.bone.bbone_segments == 1 for each in bones)
        return len(bones) <= 1 and is_rigid and not constraint.use_bone_envelopes
    channels = (f"use_{name}_{axis}" for name in ("rotation", "scale") for axis in "xyz")
    return constraint.type == "CHILD_OF" and all(getattr(constraint, channel) for channel in channels)


def _picked(table: Array, poses: list[Pose]) -> Array:
    kinds, columns = np.array(poses, int).reshape(-1, 2).T
    return table[:, kinds, columns]


def _lines(aims: list[Aim], poses: Poses) -> Array:
    return poses.lines([aim.owner for aim in aims], [aim.goal for aim in aims], [aim.along for aim in aims])
