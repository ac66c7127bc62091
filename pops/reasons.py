"""Why a cause makes its pop, as a clause for the message. Each gives a figure that was measured for it."""

from math import degrees
from typing import Any

import numpy as np
from mathutils import Euler

from ..core.flips.pops import axes_of
from ..core.flips.rolls import AROUND, NEAR, LineMotion, rolls_about, unit
from ..core.rotation.forms import ORDERS, TURN, lock_distance, wrap
from ..scene.playback.sampler import Probe, SampleRequest, SceneSampler
from ..scene.rig.dependencies import SOLVERS, ConstraintOrDriver, handles_of, target_at
from ..scene.rig.targets import Target
from .aim_lines import AimLine
from .angle_inputs import Wrap
from .causes import Cause, CauseKind
from .close_up import CloseUp
from .events import EventKind, PopEvent
from .quiet_rules import is_instant, unasked_roll
from .timelines import Timeline

UNKNOWN = "the reason is unknown"
CHANGED_SINCE = "the motion has changed since it was cured"
_ABOUT = np.radians(12)
_NEAR_LOCK = np.radians(40)
_CLOSER_LOOKS = 2  # Each cuts the nearest step into quarters.


def angle(radians: float) -> str:
    size = degrees(radians)
    return f"{round(size, 1 if abs(size) < 1 else None) + 0:g}°"


def of_wrap(found: Wrap) -> str:
    """Return the clause for an input angle that wraps."""
    probe, variable = found.reading
    read = f'{probe.channel[-1]} angle of "{probe.target.name}"'
    signal = f'its variable "{variable}", the {read},' if variable else f"it reads the {read}, which"
    return f"{signal} jumps from {angle(found.before)} to {angle(found.after)} while that turns {angle(found.turns)}"


def of_switch(event: PopEvent) -> str:
    """Return the clause for a switch between two poses that do not match."""
    if event.shape is EventKind.SPIN:
        return f"it is {angle(event.size)} off between the two frames, where its keys are already on their way"
    return "the poses before and after it do not match"


def nearest_pass(event: PopEvent, timeline: Timeline, line: AimLine) -> float:
    """Return the radians by which a line misses its singular direction during the event, between frames too."""
    frames = np.arange(event.span[0] - 1.0, event.span[1] + 2.0)
    with timeline.sampler(line.request) as sampler:
        for _ in range(_CLOSER_LOOKS):
            nearest = line.course(sampler.read(frames, line.read)).in_steps.argmin()
            frames = np.union1d(frames, np.linspace(frames[nearest], frames[nearest + 1], 5))
        return float(line.course(sampler.read(frames, line.read)).in_steps.min())


def of_line(event: PopEvent, timeline: Timeline, line: AimLine, course: LineMotion) -> str | None:
    """Return the clause for a line that passes its singular direction or rolls freely, or None."""
    nearest = nearest_pass(event, timeline, line)
    if event.turn_over:
        first, last = event.span
        rolls = f"it rolls {angle(event.turn_over.angle)} between frames {first} and {last}"
        why = line.passing.format(angle(nearest)) if nearest < AROUND else "nothing holds the chain's roll"
        return f"{why}, and {rolls}"
    if nearest < NEAR:
        return line.passing.format(angle(nearest))
    if line.rolls_freely and unasked_roll(course) > _ABOUT:
        return (
            f"nothing holds the chain's roll, and it rolls {angle(unasked_roll(course))} about its line in three frames"
        )
    return None


def of_mechanism(event: PopEvent, timeline: Timeline, cause: Cause, around: CloseUp) -> str:
    """Return the clause for any other cause, or UNKNOWN."""
    if cause.kind is CauseKind.BEND:
        return _of_bend(event, timeline) or UNKNOWN
    if event.shape is EventKind.SPIN:
        return f"it is {angle(event.size)} off halfway between two frames that are close"
    constraint = cause.constraint
    if cause.mechanism is None:
        return UNKNOWN
    instant = around.instant.size if is_instant(event, around) else 0
    if constraint.type in SOLVERS:
        return "the solver changes to another solution in an instant" if instant else UNKNOWN
    found = _of_influence(event, timeline, cause.mechanism, instant) or _of_limits(constraint, instant)
    return found or _of_single_axes(event, timeline, cause.mechanism) or UNKNOWN


def influences_on(timeline: Timeline, mechanism: ConstraintOrDriver, frames: list[int]) -> list[float]:
    """Return a constraint's influence on each of these frames, as it plays."""

    def read(sampler: SceneSampler) -> float:
        return float(sampler.evaluated(mechanism.owner).constraints[mechanism.name].influence)

    return timeline.play(SampleRequest(targets=[mechanism.owner]), frames, read)


def _of_influence(event: PopEvent, timeline: Timeline, mechanism: ConstraintOrDriver, jump: float) -> str | None:
    (influence,) = influences_on(timeline, mechanism, [event.frame])
    if jump and influence < 1 and abs(abs(wrap(np.array(TURN * influence))) - jump) < _ABOUT:
        return f"the turn that it follows at influence {influence:.2g} passes 180°, where the short way changes sides"
    return None


def _of_limits(constraint: Any, jump: float) -> str | None:
    for axis in "xyz" if constraint.type == "LIMIT_ROTATION" and jump else ():
        low, high = getattr(constraint, f"min_{axis}"), getattr(constraint, f"max_{axis}")
        if getattr(constraint, f"use_limit_{axis}") and abs(abs(wrap(np.array(high - low))) - jump) < _ABOUT:
            return f"its {axis.upper()} angle wraps, and jumps between the limits {angle(low)} and {angle(high)}"
    return None


def _of_single_axes(event: PopEvent, timeline: Timeline, mechanism: ConstraintOrDriver) -> str | None:
    constraint = mechanism.constraint
    axes = [axis for axis in "XYZ" if getattr(constraint, f"use_{axis.lower()}", True)]
    source = target_at(getattr(constraint, "target", None), getattr(constraint, "subtarget", ""))
    if constraint.type != "COPY_ROTATION" or len(axes) == 3 or source is None:
        return None
    order = next(each for each in (constraint.euler_order, mechanism.owner.mode, "XYZ") if each in ORDERS)
    space = "WORLD_SPACE" if constraint.target_space == "WORLD" else "LOCAL_SPACE"
    request = SampleRequest(probes=[Probe(source, f"ROT_{order[1]}", space, order)])
    nearest = lock_distance(
        np.array(timeline.play(request, event.frame + np.linspace(-2, 1, 13), SceneSampler.probed))
    ).min()
    copies = f'it copies only {" and ".join(axes)} of "{source.name}"'
    if nearest <= _NEAR_LOCK:
        return f"{copies}, which passes {angle(nearest)} from lock in {order}"
    request = SampleRequest(probes=[Probe(source, f"ROT_{axis}", space, order) for axis in "XYZ"])
    before, after = (_nearest_to_zero(each, order) for each in timeline.play(request, event.span, SceneSampler.probed))
    for axis in axes:
        old, new = (getattr(each, axis.lower()) for each in (before, after))
        if abs(wrap(np.array(new - old))) > max(event.size - _ABOUT, _NEAR_LOCK):
            return f"{copies}, whose {axis} goes from {angle(old)} to {angle(new)} with a change of Euler solution"
    return None


def _nearest_to_zero(angles: Any, order: str) -> Euler:
    """Return the Euler solution that a constraint takes for these angles, if its owner is not turned."""
    return Euler(angles, order).to_matrix().to_euler(order, Euler((0, 0, 0), order))


def _of_bend(event: PopEvent, timeline: Timeline) -> str | None:
    bone = event.target
    for handle in handles_of(bone):
        before, after = twists(timeline, bone, handle, event.span)
        if abs(after - before) > np.pi:
            return f'the twist of its handle "{handle.name}" wraps from {angle(before)} to {angle(after)}'
    return None


def twists(timeline: Timeline, bone: Target, handle: Target, frames: Any) -> list[float]:
    """Return the radians that a B-bone's handle is twisted about it on these frames, from how they rest."""
    rests = [np.array(each.owner.bone.matrix_local).T for each in (bone, handle)]

    def read(sampler: SceneSampler) -> float:
        own = sampler.matrix(bone)
        carried = rests[1] @ np.linalg.inv(rests[0]) @ own
        axes = axes_of(np.array([carried, sampler.matrix(handle)]))
        return float(rolls_about(unit(own[[1, 1], :3]), axes)[0])

    return timeline.play(SampleRequest(targets=[bone, handle]), frames, read)
