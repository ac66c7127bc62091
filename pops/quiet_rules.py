"""The rules for which events are listed as pops, and which pops are quiet because they look meant.

Each rule is a function that `judging.py` calls, and a row of the table under "Pops" in docs/how-it-works.md. One that
makes a pop quiet returns what it measured, as a clause for the message; otherwise None.
"""

import re
from math import degrees

import numpy as np

from ..core.flips.pops import CONTEXT, LEAST_TURN, is_keyed_pop
from ..core.flips.rolls import NEAR, LineMotion, angle_of
from ..core.flips.standing_out import Ratio, stands_out
from ..core.rotation.forms import TURN, Array
from ..scene.animation.bindings import bindings_of
from ..scene.animation.keys import read_places
from ..scene.playback.sampler import SampleRequest, SceneSampler
from ..scene.rig.blocks import driver_at
from ..scene.rig.targets import Target, expand
from .aim_lines import AimLine
from .causes import Cause, CauseKind
from .close_up import OWN_STEP, CloseUp, StepSizes, steps_around
from .controls import curves_of
from .events import EventKind, PopEvent
from .timelines import Timeline

_WHOLE_FLIP = np.radians(120)  # Over four frames. A solver that turns less, and smoothly, only follows a fast move.
_ABRUPT = 0.6  # The share of a frame's turn that falls into a quarter of it.
_INSTANT = 0.3  # The share that falls into an instant.
_OWN_SHARE = 0.5
_LEAST_LEAP = np.radians(10)
_LEAP_OF_A_LINE = np.radians(35)
_LEAST_SHIFT = 0.01  # Units, or a share of the scale.
_SEVERAL = 2  # Bones besides its own.
_EXACT = np.radians(0.02)
UNASKED_ROLL = np.radians(55)  # In three frames.
_AS_FAR = 0.25  # The share by which two turns may differ.
_SMOOTH_GROWTH = 0.5  # Of a scale, in a frame.
_SLOW_ROLL = np.radians(120)  # A second.
_BAKED_RUN, _BAKED_STEP = 8, 0.15  # A bake has more keys within so many frames, and most of its steps are smaller.
_ROUNDING = re.compile(r"\b(?:floor|ceil|round|trunc|int)(?=\s*\()|//")
_BENDS_AT_LEAST = 0.5  # Of its turn, a bone on a spline changes direction by this share, if the bend explains that.
_READ_PLACES = ("FOLLOW_PATH", "CLAMP_TO", "SHRINKWRAP", "SPLINE_IK", "FOLLOW_TRACK")


# What it takes to be listed at all.


def is_instant(event: PopEvent, around: CloseUp) -> bool:
    """Return whether a good share of the event happens in a tiny part of a frame."""
    return around.instant.size > _INSTANT * event.size


def is_jump_or_flip(event: PopEvent, around: CloseUp) -> bool:
    """Return whether the event is abrupt or very large, and so is more than a fast move."""
    if event.shape is not EventKind.SUDDEN or event.size > _WHOLE_FLIP:
        return True
    return around.in_four_frames > _WHOLE_FLIP or around.fastest_quarter > _ABRUPT * event.size


def own_channels_turn(event: PopEvent, around: CloseUp) -> bool:
    """Return whether the target's own rotation channels make most of the event."""
    return bool(around.own.turns[OWN_STEP] > _OWN_SHARE * event.size)


# Quiet pops in the keys.


def is_keyed_by_hand(target: Target, frame: int, timeline: Timeline) -> str | None:
    """Quiet if the keys that turn it were set by hand, or meet at a marker. In a bake, nobody has chosen the leap."""
    time = frame / timeline.stretch
    if not timeline.solos and any(abs(marker.frame - time) <= 1 for marker in timeline.scene.timeline_markers):
        return "it is on a marker, as a cut is"
    for binding in bindings_of(target, timeline.playing(target.object)):
        (at,) = binding.use.timing.to_action(np.array([time]))
        for fcurve in binding.keyed.values():
            frames, values = read_places(fcurve).T
            near = np.abs(frames - at) <= _BAKED_RUN
            # A pose library has a key on every frame too, but each pose is far from the one before.
            steps = np.abs(np.diff(values[near]))
            if near.sum() > _BAKED_RUN and 0 < np.median(steps) < _BAKED_STEP:
                return None
    return "they were set by hand"


def flipped_by_its_mirroring(event: PopEvent, timeline: Timeline) -> Target | None:
    """Return a constrained node that jumps as the target's scale smoothly changes sign, or None.

    The target itself is flat at that moment, and shows no jump.
    """
    target, dependencies = event.target, timeline.dependencies
    followers = [
        each for each in event.with_it if dependencies.mechanisms(each) and target in dependencies.upstream(each)
    ]
    if not followers:
        return None
    bases = timeline.play(SampleRequest([target]), event.span, lambda sampler: sampler.basis(target))
    is_smooth = np.abs(np.diff(bases, axis=0)).max() < _SMOOTH_GROWTH
    return min(followers, key=lambda each: each.label) if is_smooth and np.linalg.det(bases).prod() <= 0 else None


def divides_a_turn(around: CloseUp) -> str | None:
    """Quiet if the keys turn it by exactly a half, third, quarter, fifth or sixth, as a turntable's do."""
    turn = around.own.turns[OWN_STEP]
    exact = np.abs(turn - TURN / np.arange(2, 7)) < (_EXACT + 0.002 * (turn > 3))
    return f"it turns by exactly {degrees(turn):.0f}°, like a turntable" if exact.any() else None


def is_between_clips(event: PopEvent, timeline: Timeline) -> str | None:
    """Quiet if its location or scale jumps on the same frame, or that of a parent, or several unrelated bones."""
    target, nodes = event.target, expand(event.target.object)
    bases = timeline.play(SampleRequest(targets=nodes), steps_around(event), SceneSampler.bases)
    motion = StepSizes.of(np.array(bases))
    shifts = _leaps(motion.distances, Ratio.SUDDEN, _LEAST_SHIFT) | _leaps(motion.growths, Ratio.SUDDEN, _LEAST_SHIFT)
    above = {target, *timeline.dependencies.upstream(target)}
    for node in (nodes[column] for column in np.flatnonzero(shifts)):
        if node in above:
            return f'the location or scale of "{node.name}" jumps too, as at a cut between clips'
    leaping = [nodes[column] for column in np.flatnonzero(shifts | _leaps(motion.turns, Ratio.SURGE, _LEAST_LEAP))]
    unrelated = [node for node in leaping if node not in above and target not in timeline.dependencies.upstream(node)]
    return (
        f"{len(unrelated)} unrelated bones jump too, as at a cut between clips" if len(unrelated) >= _SEVERAL else None
    )


# Quiet pops that a constraint, a driver or a path makes.


def passes_keys_on(event: PopEvent, timeline: Timeline, around: CloseUp) -> str | None:
    """Quiet if it turns just as far as something that it follows, and hand keys make that turn."""
    step = event.around[CONTEXT]
    # In a dependency cycle, it follows a frame late.
    others = (each.turns[OWN_STEP - 1 : OWN_STEP + 1] for node, each in around.inputs.items() if node != event.target)
    if step < LEAST_TURN or not any(np.isclose(turns, step, rtol=_AS_FAR).any() for turns in others):
        return None
    nodes = sorted(timeline.dependencies.upstream(event.target), key=lambda each: each.label)
    bases = timeline.play(SampleRequest(nodes), range(event.frame - 2, event.frame + 1), SceneSampler.bases)
    for node, turn in zip(nodes, StepSizes.of(np.array(bases)).turns.max(axis=0)):
        if turn > step / 2 and curves_of(node, timeline) and is_keyed_by_hand(node, event.frame, timeline):
            return f'it passes on a turn that the keys of "{node.name}" make'
    return None


def rolls_slowly(event: PopEvent, timeline: Timeline) -> str | None:
    """Quiet if an aim rolls so slowly that it passes for a pan. A knee is wrong at any speed."""
    if event.turn_over is None or event.turn_over.line.is_a_limb or event.turn_over.line.mechanism is None:
        return None
    render = timeline.scene.render
    speed = event.size * render.fps / render.fps_base
    return f"it rolls only {degrees(speed):.0f}° a second" if speed < _SLOW_ROLL else None


def line_leaps(event: PopEvent, timeline: Timeline, line: AimLine) -> bool:
    """Return whether an aim's line leaps in this step, and does not just take one more small step, as on twos."""
    before, after = timeline.play(line.request, [event.frame - 1, event.frame], line.directions)
    return bool(angle_of(np.array(before), np.array(after)).max() > _LEAP_OF_A_LINE)


def input_jumps(event: PopEvent, timeline: Timeline, around: CloseUp, line: AimLine | None) -> str | None:
    """Quiet if what it aims from or at is somewhere else from one frame to the next."""
    if line is None or (event.turn_over and not line_leaps(event, timeline, line)):
        return None
    for target, motion in around.inputs.items():
        is_input = target in line.inputs or target == line.rolling
        if is_input and _leaps(motion.distances, Ratio.SUDDEN, _LEAST_SHIFT):
            return f'"{target.name}" jumps {motion.distances[OWN_STEP]:.3g} units in this frame, as at a cut'
    return None


def goes_in_steps(cause: Cause) -> str | None:
    """Quiet if its driver rounds or has a stepped curve, as that of a ratchet or a clock's hand does."""
    if cause.value is None:
        return None
    fcurve = driver_at(cause.value)
    if fcurve.driver.type == "SCRIPTED" and (rounding := _ROUNDING.search(fcurve.driver.expression)):
        return f'its expression has "{rounding.group()}", so it goes in steps'
    is_stepped = any(key.interpolation == "CONSTANT" for key in fcurve.keyframe_points[:-1])
    is_stepped |= any(modifier.type == "STEPPED" and not modifier.mute for modifier in fcurve.modifiers)
    return "its curve is stepped" if is_stepped else None


def follows_its_line(event: PopEvent, course: LineMotion, line: AimLine) -> str | None:
    """Quiet if the line stays clear of its singular direction, and has no roll that nothing asked for."""
    own = slice(OWN_STEP - 1, OWN_STEP + 2)
    if course.in_steps[own].min() < NEAR or (line.rolls_freely and unasked_roll(course) > UNASKED_ROLL):
        return None
    swing = angle_of(course.directions[OWN_STEP], course.directions[OWN_STEP + 1])
    # Where the singular direction is not the one we know, only the size of the turn gives it away.
    # A limb also bends while its line stays, but not within one step.
    if (is_keyed_pop(event.around) or not line.is_a_limb) and stands_out(event.size, swing, 0, Ratio.ODD):
        return None
    return f"it smoothly follows its inputs, while its line swings {degrees(swing):.0f}° in this frame"


def unasked_roll(course: LineMotion) -> float:
    """Return the radians that a line rolls by itself in the three steps around the event."""
    return float(np.abs(course.unasked(slice(OWN_STEP - 1, OWN_STEP + 2))).sum())


def swing_of(event: PopEvent, timeline: Timeline) -> float:
    """Return the radians by which a bone's direction changes in the event's step."""
    before, after = timeline.play(event.signal.request, [event.frame - 1, event.frame], event.signal.read)
    return float(angle_of(before[3:6], after[3:6]))


def rolls_on_its_spline(event: PopEvent, timeline: Timeline, cause: Cause) -> bool:
    """Return whether a bone of a Spline IK chain rolls in this step, rather than following a bend."""
    is_on_a_spline = cause.constraint is not None and cause.constraint.type == "SPLINE_IK"
    return is_on_a_spline and swing_of(event, timeline) < _BENDS_AT_LEAST * event.size


def follows_its_input(event: PopEvent, around: CloseUp, cause: Cause) -> str | None:
    """Quiet if it goes by a shape, such as a path with a corner, or what it follows speeds up on this frame too."""
    if cause.kind is CauseKind.PATH or (cause.constraint and cause.constraint.type in _READ_PLACES):
        return "it smoothly follows a tight bend"
    others: dict[Target, StepSizes] = {each: m for each, m in around.inputs.items() if each != event.target}
    for target, motion in others.items():
        if _surges(motion.turns, np.radians(1)) or _surges(motion.distances, _LEAST_SHIFT):
            return f'it smoothly follows "{target.name}", which speeds up on this frame too'
    return None


def _leaps(steps: Array, ratio: Ratio, least: float) -> Array:
    """Return whether the event's own step stands out from the two beside it."""
    return stands_out(steps[OWN_STEP], steps[OWN_STEP - 1], steps[OWN_STEP + 1], ratio, least)


def _surges(steps: Array, least: float) -> bool:
    """Return whether the event's own step stands out from those three frames away."""
    return bool(stands_out(steps[OWN_STEP], steps[0], steps[-1], Ratio.SURGE, least))
