"""IK chains, aims and Z-Up paths. Each points along a line, and has a direction in which its roll is undefined."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..core.flips.pops import axes_of
from ..core.flips.rolls import LineMotion, clearances, clearances_of_steps, rides_along, rolls_about, unit
from ..core.rotation.forms import Array
from ..scene.playback.sampler import SampleRequest, SceneSampler
from ..scene.rig.dependencies import ConstraintOrDriver, chain_of, parent_of, path_of, target_at
from ..scene.rig.targets import Target

READING_SIZE = 38  # Two directions and two matrices.
_UP = np.array([0.0, 0.0, 1.0])
TURN_NOTHING = ("COPY_LOCATION", "COPY_SCALE", "LIMIT_LOCATION", "LIMIT_SCALE", "LIMIT_DISTANCE", "FLOOR")

Directions = Callable[[SceneSampler], tuple[Array, Array]]


class Swing(NamedTuple):
    """An aim by the shortest turn, at a point `along` its goal's Y axis. `behind` is its own singular axis."""

    goal: Target
    along: float
    behind: Array


@dataclass(frozen=True, eq=False)
class AimLine:
    """The line about which the node `rolling` can turn over. `carrier` is the node that its roll is measured against.

    `directions` reads the line and its singular direction. `mechanism` is None where the parent is a path.
    """

    rolling: Target
    mechanism: ConstraintOrDriver | None
    inputs: list[Target]
    carrier: Target | None
    directions: Directions
    passing: str  # With a place for the angle.
    both_ways: bool = True
    rolls_freely: bool = False  # No input has a say in its roll.
    swing: Swing | None = None

    @property
    def request(self) -> SampleRequest:
        return SampleRequest(targets=[self.rolling, *self.inputs, *filter(None, [self.carrier])])

    def read(self, sampler: SceneSampler) -> Array:
        """Return READING_SIZE numbers for the current frame: the two directions, and two matrices."""
        carrier = sampler.matrix(self.carrier) if self.carrier else np.eye(4)
        return np.concatenate([*self.directions(sampler), sampler.matrix(self.rolling).ravel(), carrier.ravel()])

    def axes(self, readings: Any) -> Array:
        """Return (frames, 9): the axes of the rolling node, from results of `read`."""
        return axes_of(np.asarray(readings)[:, 6:22].reshape(-1, 4, 4))

    def carrier_axes(self, readings: Any) -> Array:
        """Return (frames, 9): the axes of the carrier, from results of `read`."""
        return axes_of(np.asarray(readings)[:, 22:].reshape(-1, 4, 4))

    @property
    def is_a_limb(self) -> bool:
        return bool(self.mechanism and self.mechanism.constraint.type == "IK")

    def course(self, readings: Any) -> LineMotion:
        """Return how the line moves and rolls, from results of `read` on frames in a row."""
        rows = np.nan_to_num(np.asarray(readings))
        line, singular = unit(rows[:, :3]), unit(rows[:, 3:6])
        own, carrier = self.axes(rows), self.carrier_axes(rows)
        return LineMotion(
            rolls_about(line, own),
            rolls_about(line, carrier),
            rides_along(np.stack([line, singular], axis=1), carrier),
            clearances_of_steps(line, singular, self.both_ways),
            clearances(line, singular, self.both_ways),
            line,
        )


def lines_of(target: Target) -> Iterator[AimLine]:
    """Yield the line of each constraint of the target that has one, and that of its parent path."""
    if (path := path_of(target)) and _twists_to_z(path):
        yield _on_path(target, None, Target(path), target.object.track_axis)
    for constraint in target.constraints:
        goal = target_at(getattr(constraint, "target", None), getattr(constraint, "subtarget", ""))
        make = _MAKERS.get(constraint.type)
        if goal and make and (line := make(ConstraintOrDriver(target, constraint.name), goal)):
            yield line


def axis_named(name: str) -> Array:
    """Return the unit vector for a name such as TRACK_NEGATIVE_Z or LOCK_X."""
    return np.eye(3)["XYZ".index(name[-1])] * (-1 if "NEG" in name else 1)


def _place(sampler: SceneSampler, target: Target) -> Array:
    return sampler.matrix(target)[3, :3]


def reach_along(aim: Any, goal: Target) -> float:
    """Return how far along its goal's Y axis a constraint aims, by its Head/Tail."""
    return float(aim.head_tail * goal.owner.bone.length) if goal.bone else 0.0


def _line_to(sampler: SceneSampler, aim: ConstraintOrDriver, goal: Target) -> Array:
    point = np.array([0, reach_along(aim.constraint, goal), 0, 1]) @ sampler.matrix(goal)
    return point[:3] - _place(sampler, aim.owner)


def _chain(solver: ConstraintOrDriver, goal: Target) -> AimLine | None:
    bones, constraint = chain_of(solver), solver.constraint
    if len(bones) < 2:
        return None
    root, pole = bones[-1], target_at(constraint.pole_target, constraint.pole_subtarget)

    def with_pole(sampler: SceneSampler) -> tuple[Array, Array]:
        assert pole
        return _place(sampler, goal) - _place(sampler, root), _place(sampler, pole) - _place(sampler, root)

    def without_pole(sampler: SceneSampler) -> tuple[Array, Array]:
        tip = np.array([0, bones[0].owner.bone.length, 0, 1]) @ sampler.unconstrained(*bones[::-1])
        return _place(sampler, goal) - _place(sampler, root), _place(sampler, root) - tip[:3]

    if pole:
        return AimLine(
            root, solver, [goal, pole], parent_of(root), with_pole, "its goal passes {} from the pole's line"
        )
    passing = "its goal passes {} from straight behind the chain's keyed pose"
    return AimLine(root, solver, [goal], parent_of(root), without_pole, passing, both_ways=False, rolls_freely=True)


def _track_to(aim: ConstraintOrDriver, goal: Target) -> AimLine:
    space = goal if aim.constraint.use_target_z else _owner_space(aim)

    def directions(sampler: SceneSampler) -> tuple[Array, Array]:
        up = sampler.matrix(space)[2, :3] if space else _UP
        if aim.constraint.owner_space == "LOCAL" and space != goal:
            at_rest = np.linalg.pinv(sampler.basis(aim.owner)) @ sampler.unconstrained(aim.owner)
            up = at_rest[2, :3]
        return _line_to(sampler, aim, goal), up

    up = "its target's Z axis" if space == goal else "the Z axis of its Owner Space" if space else "the vertical"
    return AimLine(aim.owner, aim, [goal], space, directions, "its aim passes {} from " + up)


def _owner_space(aim: ConstraintOrDriver) -> Target | None:
    """Return the node that carries a constraint's Owner Space, or None for the world."""
    constraint = aim.constraint
    if constraint.owner_space == "CUSTOM":
        return target_at(constraint.space_object, constraint.space_subtarget)
    if constraint.owner_space == "LOCAL":
        return parent_of(aim.owner)
    return None if constraint.owner_space == "WORLD" else Target(aim.owner.object)


def _locked_track(aim: ConstraintOrDriver, goal: Target) -> AimLine:
    locked = axis_named(aim.constraint.lock_axis)

    def directions(sampler: SceneSampler) -> tuple[Array, Array]:
        return _line_to(sampler, aim, goal), locked @ sampler.matrix(aim.owner)[:3, :3]

    return AimLine(
        aim.owner, aim, [goal], parent_of(aim.owner), directions, "its target passes {} from the locked axis"
    )


def _swing(aim: ConstraintOrDriver, goal: Target) -> AimLine | None:
    """Return the line of a Damped Track or a Stretch To; None if an earlier constraint has turned its owner."""
    constraint, stack = aim.constraint, aim.owner.constraints
    if any(each.type not in TURN_NOTHING and not each.mute for each in stack[: stack.index(constraint)]):
        return None
    plane = getattr(constraint, "keep_axis", "SWING_Y")
    swings = plane == "SWING_Y"
    axis = -axis_named(getattr(constraint, "track_axis", "Y")) if swings else axis_named(plane)

    def directions(sampler: SceneSampler) -> tuple[Array, Array]:
        return _line_to(sampler, aim, goal), axis @ sampler.unconstrained(aim.owner)[:3, :3]

    passing = "its target passes {} from " + ("straight behind it" if swings else f"its {plane[-1]} axis")
    line = AimLine(aim.owner, aim, [goal], parent_of(aim.owner), directions, passing)
    return replace(line, both_ways=False, swing=Swing(goal, reach_along(constraint, goal), axis)) if swings else line


def _follow_path(follower: ConstraintOrDriver, goal: Target) -> AimLine | None:
    constraint = follower.constraint
    if constraint.use_curve_follow and _twists_to_z(goal.object):
        return _on_path(follower.owner, follower, goal, constraint.forward_axis)
    return None


def _twists_to_z(curve: Any) -> bool:
    return bool(curve.type == "CURVE" and curve.data.twist_mode == "Z_UP" and curve.data.dimensions == "3D")


def _on_path(rider: Target, follower: ConstraintOrDriver | None, path: Target, forward: str) -> AimLine:
    def directions(sampler: SceneSampler) -> tuple[Array, Array]:
        own = sampler.unconstrained(rider) if follower else sampler.basis(rider) @ _parent_inverse(rider)
        of_path = np.linalg.pinv(np.nan_to_num(own[:3, :3])) @ sampler.matrix(rider)[:3, :3]
        return axis_named(forward) @ of_path, sampler.matrix(path)[2, :3]

    passing = "the path, whose twist is Z-Up, passes {} from its own Z axis"
    return AimLine(rider, follower, [path], path, directions, passing)


def _parent_inverse(target: Target) -> Array:
    return np.array(target.object.matrix_parent_inverse).T


_MAKERS: dict[str, Callable[[ConstraintOrDriver, Target], AimLine | None]] = {
    "IK": _chain,
    "TRACK_TO": _track_to,
    "LOCKED_TRACK": _locked_track,
    "DAMPED_TRACK": _swing,
    "STRETCH_TO": _swing,
    "FOLLOW_PATH": _follow_path,
}
