"""Following IK chains and aims through a timeline, for where they roll over about their own line."""

from collections.abc import Iterator

import numpy as np

from ..core import shortcuts
from ..core.flips.pops import CONTEXT
from ..core.flips.rolls import NEAR, LineMotion, angle_of, free_rolls, turn_overs
from ..core.rotation.forms import Array
from .aim_lines import AimLine
from .events import EventKind, PopEvent, TurnOver
from .limbs import backwards_poses
from .signals import Rotation
from .timelines import Timeline

_PARTS_OF_A_PASS = 33
_WELL_CLEAR = 2 * NEAR


def turn_overs_in(
    timeline: Timeline, lines: list[AimLine], played: Array, readings: Array, known: list[PopEvent]
) -> Iterator[PopEvent]:
    """Yield an event for each turn-over, backwards pose, and free roll that has no `known` event in it.

    `readings` are of the frames `played`; on the others, all stands still.
    """
    directions = readings[..., :6].reshape(*readings.shape[:2], 2, 3)
    clearances = angle_of(directions[:, :, 0], directions[:, :, 1])
    clearances = np.where([line.both_ways for line in lines], np.minimum(clearances, np.pi - clearances), clearances)
    # How near a line can get to singular between two frames, if both directions move evenly.
    moved = angle_of(directions[:-1], directions[1:]).sum(axis=-1)
    nearest = ((clearances[:-1] + clearances[1:] - moved) / 2).min(axis=0)
    first = int(played[0])
    rows = np.searchsorted(played, np.arange(first, played[-1] + 1), side="right") - 1
    for column, line in enumerate(lines):
        if line.is_a_limb or not (nearest[column] > _WELL_CLEAR and shortcuts.allowed()):
            sudden = [event.frame - 1 - first for event in known if event.target == line.rolling]
            yield from _turn_overs_of(line, timeline, first, readings[rows, column], sudden)
        if line.is_a_limb:
            yield from backwards_poses(line, first, readings[rows, column])


def _turn_overs_of(line: AimLine, timeline: Timeline, first: int, rows: Array, sudden: list[int]) -> Iterator[PopEvent]:
    """Yield the events of one line, from its readings on each frame from `first` on. `sudden` are known steps."""
    course = line.course(rows)
    if not line.both_ways:
        _count_whole_turns(line, timeline, first, course)
    signal = Rotation(line.rolling)
    speeds = np.pad(signal.steps(line.axes(rows)), CONTEXT)
    rolls = list(turn_overs(course))
    for free in free_rolls(course) if line.rolls_freely else ():
        steps = [*sudden, *(step for roll in rolls for step in range(roll.first, roll.last + 1))]
        if not any(free.first <= step <= free.last for step in steps):
            rolls.append(free)
    for roll in rolls:
        peak = roll.first + int(np.abs(course.rolls[roll.first : roll.last + 1]).argmax())
        turn_over = TurnOver(line, first + roll.first, first + roll.last + 1, roll.angle)
        around = speeds[peak : peak + 2 * CONTEXT + 1].copy()
        yield PopEvent(signal, EventKind.ROLL, first + peak + 1, around, turn_over=turn_over)


def _count_whole_turns(line: AimLine, timeline: Timeline, first: int, course: LineMotion) -> None:
    """Measure the rolls near straight behind between frames too, since most of a whole turn may fall in one step."""
    moves = np.abs(np.diff(course.at_frames)) + 2 * (
        np.minimum(course.at_frames[:-1], course.at_frames[1:]) - course.in_steps
    )
    steps = np.flatnonzero((course.in_steps < NEAR) & (moves > course.in_steps))
    if not len(steps):
        return
    with timeline.sampler(line.request) as sampler:
        for step in steps.tolist():
            frames = first + step + np.linspace(0, 1, _PARTS_OF_A_PASS)
            course.rolls[step] = line.course(sampler.read(frames, line.read)).rolls.sum()
