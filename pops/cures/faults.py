"""Which poses are themselves the fault, so that a cure may change them although they are keyed."""

import numpy as np

from ...core.flips.pops import axes_of, turn_vectors
from ...core.flips.rolls import unit
from ...core.rotation.forms import Array
from ...core.steps import Steps
from ...scene.playback.sampler import SampleRequest, SceneSampler
from ...scene.rig.dependencies import SOLVERS, parent_of
from ...scene.rig.targets import Target
from ..judging import Pop
from ..limbs import twists_of
from ..signals import BendyBone
from ..timelines import Timeline
from .recording import Recording

_ALL_BUT_SINGULAR = np.radians(2)
RATHER_TWISTED = np.radians(60)
_CLEARLY_LESS = np.radians(20)
_FOLLOW_A_TURN = ("COPY_ROTATION", "COPY_TRANSFORMS", "TRANSFORM", "LIMIT_ROTATION")
_ALIGNED = np.cos(np.radians(45))
_STILL = 1e-4  # Radians.
_LEAST_KEYED_TURN = np.radians(60)  # Up to the wrap.
# A wrist that is twisted this far past its wrap is nearly at rest again, and its twist bones look right as they are.
_NEARLY_ROUND = np.radians(130)


def within_the_turn_over(pop: Pop, frames: Array, clearances: Array | float) -> Array:
    """Return, for each frame, whether it lies within the pop's turn-over.

    The frame at either end does if its line is all but singular. `clearances` are the radians that it is from that.
    """
    first, last = pop.event.span
    is_singular = (first <= frames) & (frames <= last) & (clearances < _ALL_BUT_SINGULAR)
    return ((first < frames) & (frames < last) | is_singular) & (pop.event.turn_over is not None)


def untwisted(pop: Pop, before: Recording, after: Recording) -> Array:
    """Return, for each frame, whether the limb turned over to get there and the cure leaves it less twisted."""
    is_solved = pop.cause and pop.cause.constraint and pop.cause.constraint.type in SOLVERS
    if pop.start.bone is None or not (is_solved or pop.event.turn_over):
        return np.zeros(len(before.frames), bool)
    own, above = (before.watched.nodes.index(each) for each in (pop.start, parent_of(pop.start)) if each)
    old, new = (twists_of(pop.start, each.axes[:, own], each.axes[:, above]) for each in (before, after))
    return (before.frames > pop.event.span[0]) & (old > RATHER_TWISTED) & (new < old - _CLEARLY_LESS)


def _is_a_wrap(pop: Pop) -> bool:
    """Return whether the pop is an angle that wraps in a gear, a rack, a twist bone or a B-bone."""
    constraint = pop.cause and pop.cause.constraint
    follows = isinstance(pop.event.signal, BendyBone) or bool(constraint and constraint.type in _FOLLOW_A_TURN)
    return pop.wrap is not None or (follows and pop.is_instant)


def past_a_keyed_wrap(pop: Pop, timeline: Timeline, frames: Array) -> Steps[Array]:
    """Return, for each of these consecutive frames, whether a control is turned past the wrap by its own channels.

    An arm that circles overhead makes its twist bones wrap too, but nobody has keyed a twist there.
    """
    found = np.zeros(len(frames), bool)
    turning = _turning_into(pop, timeline) if _is_a_wrap(pop) else {}
    if not turning:
        return found
    mechanism = pop.cause and pop.cause.constraint and pop.cause.mechanism

    def read(sampler: SceneSampler) -> tuple[list[Array], float]:
        influence = sampler.evaluated(mechanism.owner).constraints[mechanism.name].influence if mechanism else 1.0
        return [*map(sampler.basis, turning)], influence

    with timeline.sampler(SampleRequest(also=[*turning, pop.start])) as sampler:
        bases, strengths = (yield from sampler.table(frames, read)).extra
    axes = axes_of(np.array(bases))
    steps = np.einsum("fci,ci->cf", turn_vectors(axes[:-1], axes[1:]), np.array([*turning.values()]))
    row = int(np.searchsorted(frames, pop.event.frame))
    for turned in np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0))):
        if turned[row] < _LEAST_KEYED_TURN:
            continue
        past = turned - turned[row - 1]
        if _is_a_twist_bone(pop):
            found |= (past > 0) & (past < _NEARLY_ROUND)
        else:  # Turning the other way, it meets the same wrap a whole turn earlier.
            found |= (past > 0) | (turned - turned[row] < -2 * np.pi)
    # Where its constraint is faded in or out, the pose is one that the animator has blended to.
    return found & np.isclose(strengths, strengths[row], atol=1e-3)


def _is_a_twist_bone(pop: Pop) -> bool:
    """Return whether a bone follows a twist by a constraint that copies, or as a B-bone."""
    constraint = pop.cause and pop.cause.constraint
    return bool(pop.start.bone) and pop.wrap is None and not (constraint and constraint.type == "LIMIT_ROTATION")


def _turning_into(pop: Pop, timeline: Timeline) -> dict[Target, Array]:
    """Return the nodes whose channels turn them about the angle that wraps, each with that axis in its own space."""
    dependencies, frame = timeline.dependencies, pop.event.frame
    read = pop.wrap.reading.probe.target if pop.wrap else pop.event.target
    behind = dependencies.shaping(read) if read.bone else {read, *dependencies.upstream(read)}
    nodes = sorted(behind, key=lambda node: node.label)

    def poses(sampler: SceneSampler) -> list[list[Array]]:
        return [[*map(sampler.basis, nodes)], [*map(sampler.matrix, nodes)]]

    earlier, later = axes_of(np.array(timeline.play(SampleRequest(targets=nodes), [frame - 1, frame], poses)))
    turns, in_world = turn_vectors(earlier[0], later[0]), np.nan_to_num(earlier[1]).reshape(-1, 3, 3)
    wanted = _axes_that_wrap(pop, in_world[nodes.index(read)])
    found = {}
    for node, turn, axes in zip(nodes, turns, in_world):
        is_aligned = wanted is None or np.abs(wanted @ (unit(turn) @ axes)).max() > _ALIGNED
        if is_aligned and np.linalg.norm(turn) > _STILL:
            found[node] = unit(turn)
    return found


def _axes_that_wrap(pop: Pop, own_axes: Array) -> Array | None:
    """Return the directions (n, 3) in the world about which the wrapping angle may be meant, or None for any."""
    if _is_a_twist_bone(pop):
        return own_axes[[1]]
    if pop.wrap is None or pop.wrap.reading.probe.channel == "ROT_W":
        return None
    probe = pop.wrap.reading.probe
    number = "XYZ".index(probe.channel[-1])
    return np.array([own_axes[number], np.eye(3)[number]]) if probe.space == "WORLD_SPACE" else own_axes[[number]]
