"""The cure for a limb that turns over: a few keys on its pole, or on whichever control rolls it.

It reshapes the frames from the last natural pose before the turn-over to the first one after it, so the way in and the
way back are one cure. A bone that a Damped Track or a Stretch To swings is a limb of one bone.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.curves.easing import BEZIER, CONSTANT
from ...core.curves.splicing import NewKeys
from ...core.flips.rolls import NEAR, rolled, turn_overs
from ...core.rotation.forms import Array, wrap
from ...scene.playback.sampler import SceneSampler
from ..aim_lines import AimLine
from ..controls import controls_for, pole_controls
from ..events import EventKind
from ..judging import Pop
from ..keyed_frames import keyed_frames, own_frames, poses_around
from ..limbs import NATURAL, signed_twists
from ..timelines import Timeline
from .candidate import CureCandidate, Effort, Proposals, on_frames
from .corrections import span_of
from .even_rolls import Stretch, with_breakdowns
from .faults import RATHER_TWISTED
from .keying import keys_candidate
from .limb_keys import LimbKeys, leading_keys, pole_keys, roll_keys

_MOST_PASSED = 8  # Natural poses that the stretch takes in, to reach one that is clear of the singular direction.
_ROLLS = np.radians(np.arange(-180, 180, 2))
_AHEAD = np.radians(90)  # From straight behind a keyed pose. Nearer, a small change of that pose rolls the limb far.
_HARDLY_TWISTED = np.radians(30)  # Such a pose is good even within a turn-over.
_HURRIED = np.radians(45)  # In a frame.
_PREFERRED = 0.8  # An even twist is taken unless an even roll is this much calmer.
_FEW = 6  # So many keyed frames are few, however few the animator has.


def propose(pop: Pop, timeline: Timeline) -> Proposals:
    line = pop.line
    if not line or not (line.is_a_limb or line.swing):
        return
    for plan in _plans(pop, line, timeline):
        for keys in _keys_for(plan, timeline):
            controls = [channel.target for channel, _ in keys.keying]
            posed = [*keyed_frames(line.inputs[:1], timeline, by_hand=True), *own_frames(controls, timeline)]
            is_keyed = np.isin(plan.stretch.frames, [*posed, *plan.stretch.window])
            candidate_for = partial(_candidate, plan, timeline, keys, is_keyed)
            yield (yield from with_breakdowns(plan.stretch, timeline, keys.node, keys.wanted, is_keyed, candidate_for))


class _Plan(NamedTuple):
    """The radians by which to roll a limb about its line, on each frame of a stretch."""

    stretch: Stretch
    name: str
    rolls: Array

    @property
    def cost(self) -> float:
        """The fastest turn in a frame, and much more if the limb is left twisted."""
        line, readings = self.stretch.line, self.stretch.readings
        poses = self.stretch.rolled(self.rolls)
        is_twisted = np.abs(_twists(line, readings, poses)).max() >= NATURAL
        return float(self.stretch.speeds(poses).max() + is_twisted)


def _keys_for(plan: _Plan, timeline: Timeline) -> Iterator[LimbKeys]:
    """Yield keys on each control that can roll the limb."""
    stretch, line = plan.stretch, plan.stretch.line
    if len(line.inputs) > 1:
        yield from (pole_keys(stretch, timeline, control, plan.rolls) for control in pole_controls(line, timeline))
        return
    for control in controls_for(line.rolling, timeline):
        locks = control.owner.lock_rotation
        if control == line.rolling and not any(locks) and plan.name == "calm":
            yield leading_keys(stretch, timeline, _hands_over(stretch))
        elif control.bone and not locks[1] and (any(locks) or control != line.rolling):
            yield roll_keys(stretch, timeline, control, plan.rolls)


def _plans(pop: Pop, line: AimLine, timeline: Timeline) -> list[_Plan]:
    """Return the ways to roll a limb, the calmest first. If all are hurried, a rather twisted pose may give way too."""
    plans: dict[tuple[object, ...], _Plan] = {}
    for natural_afterwards in (NATURAL, RATHER_TWISTED):
        if stretch := _stretch_around(pop, line, timeline, natural_afterwards):
            for name, rolls in _wanted_rolls(stretch):
                plans.setdefault((name, stretch.window), _Plan(stretch, name, rolls))
        if not plans or any(plan.cost < _HURRIED for plan in plans.values()):
            break
    return sorted(plans.values(), key=lambda plan: plan.cost * (1 if plan.name == "calm" else _PREFERRED))


def _candidate(plan: _Plan, timeline: Timeline, keys: LimbKeys, is_posed: Array, is_keyed: Array) -> CureCandidate:
    """Return the candidate with keys on the frames that `is_keyed` marks. Where the goal's keys step, so do these."""
    stretch = plan.stretch
    frames = stretch.frames[is_keyed]
    goal, times = stretch.line.inputs[0], frames[1:] / timeline.stretch
    leaders = [goal, *timeline.dependencies.upstream(goal)]
    steps = [timeline.cuts.steps(leaders, (time - 1 / timeline.stretch, time)) for time in times]
    interpolations = np.where([*steps, steps[-1]], CONSTANT, BEZIER)
    keying = [
        (channel, NewKeys(frames, own.values[is_keyed], interpolations, own.shifts)) for channel, own in keys.keying
    ]
    poses = np.isin(stretch.frames, keyed_frames([stretch.line.rolling], timeline)) | is_posed
    effort = Effort.KEYS if len(frames) <= max(2 * poses.sum(), _FEW) else Effort.DENSE_KEYS
    description = f"Set {len(frames)} keys on {keys.wording} {on_frames(*stretch.window)}"
    rejoins = bool(_hands_over(stretch)[[0, -1]].all())
    return keys_candidate(
        keys.wording, description, timeline, keying, effort, window=stretch.window, rejoins=rejoins, variant=plan.name
    )


def _twists(line: AimLine, readings: Array, axes: Array | None = None) -> Array:
    """Return the signed twist of a limb for each of its line's readings, or for other `axes` of its first bone."""
    if not line.is_a_limb:
        return np.zeros(len(readings))
    return signed_twists(line.rolling, line.axes(readings) if axes is None else axes, line.carrier_axes(readings))


def _stretch_around(pop: Pop, line: AimLine, timeline: Timeline, natural_afterwards: float) -> Stretch | None:
    """Return the stretch between the natural poses around a pop, or None if the limb is twisted on both sides.

    After the pop, a pose is natural if its twist is under this many radians.
    """
    earlier, later = poses_around(span_of(pop), pop.start, timeline)
    own = own_frames([line.rolling, *line.inputs[1:]], timeline)
    unseen = own[own > max(timeline.frames[-1], later[0])]  # Keys past the range are never rewritten.
    later = later[later < unseen.min(initial=np.inf)]
    with timeline.sampler(line.request) as sampler:
        first = _nearest_natural(line, sampler, earlier, NATURAL)
        frames = np.arange(first, _nearest_natural(line, sampler, later, natural_afterwards) + 1)
        readings = np.array(sampler.read(frames, line.read))
    is_natural = np.abs(_twists(line, readings)) < np.where(frames < later[0], NATURAL, natural_afterwards)
    is_good = is_natural & np.isin(frames, [*earlier, *later])
    is_untouched = line.is_a_limb & (np.abs(_twists(line, readings)) < _HARDLY_TWISTED)
    for roll in turn_overs(line.course(readings)) if pop.event.shape is not EventKind.POSE else ():
        is_good[roll.first + 1 : roll.last + 1] &= is_untouched[roll.first + 1 : roll.last + 1]
    return Stretch(line, frames, readings, is_good) if is_good.any() else None


def _nearest_natural(line: AimLine, sampler: SceneSampler, poses: Array, most_twist: float) -> float:
    """Return the first of these frames with a natural pose, if possible one that is clear; or else the last."""
    natural: list[float] = []
    for frame in poses.tolist():
        readings = np.array(sampler.read([frame], line.read))
        if abs(_twists(line, readings)[0]) >= most_twist:
            continue
        if _is_clear(line, readings)[0]:
            return float(frame)
        natural.append(frame)
        if len(natural) == _MOST_PASSED:
            return natural[0]
    return natural[0] if natural and line.both_ways else float(poses[-1])


def _is_clear(line: AimLine, readings: Array) -> Array:
    """Return whether a cure's keys can hand over to the animator's on each frame, without the limb jolting."""
    return line.course(readings).at_frames > (NEAR if line.both_ways else _AHEAD)


def _hands_over(stretch: Stretch) -> Array:
    """Return whether a key on each frame can hold the control's old values. The last one that cannot stays for good."""
    return stretch.is_good & (stretch.line.both_ways | _is_clear(stretch.line, stretch.readings))


def _wanted_rolls(stretch: Stretch) -> Iterator[tuple[str, Array]]:
    """Yield the rolls that let the twist go evenly, and those that roll least.

    The twist keeps a knee natural, but is undefined where the limb points against its rest pose.
    """
    line, readings = stretch.line, stretch.readings
    if line.is_a_limb:
        wanted = stretch.evened(_twists(line, readings))
        lines, axes = (
            np.tile(stretch.course.directions, (len(_ROLLS), 1)),
            np.tile(line.axes(readings), (len(_ROLLS), 1)),
        )
        poses = rolled(axes, lines, _ROLLS.repeat(len(readings)))
        twists = _twists(line, np.tile(readings, (len(_ROLLS), 1)), poses).reshape(len(_ROLLS), -1)
        yield "untwist", _ROLLS[np.abs(wrap(twists - wanted)).argmin(axis=0)] * ~stretch.is_good
    yield "calm", stretch.calming_rolls()
