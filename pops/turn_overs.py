"""Following lines through a take, for where they turn over."""

from collections.abc import Iterator

import numpy as np

from ..core import shortcuts
from ..core.flips.pops import CONTEXT
from ..core.flips.rolls import NEAR, LineMotion, turn_overs
from ..core.rotation.forms import Array
from .aim_lines import AimLine
from .events import EventKind, PopEvent, TurnOver
from .signals import Rotation
from .timelines import Timeline
from .troupe import Troupe

_PARTS_OF_A_PASS = 33
_WELL_CLEAR = 2 * NEAR


def turn_overs_in(timeline: Timeline, troupe: Troupe, played: Array, readings: Array) -> Iterator[PopEvent]:
    """`readings` are of the frames `played`. In a gap, a line stands still or does not get near singular."""
    directions = readings[..., :6].reshape(*readings.shape[:2], 2, 3)
    steps = np.arange(len(played) - 1)
    nearest = troupe.least_clearances(directions, np.array([steps, steps + 1])).min(axis=0)
    for column, line in enumerate(troupe.lines):
        if not (nearest[column] > _WELL_CLEAR and shortcuts.allowed()):
            yield from _turn_overs_of(line, timeline, played, readings[:, column])


def _turn_overs_of(line: AimLine, timeline: Timeline, played: Array, readings: Array) -> Iterator[PopEvent]:
    first = int(played[0])
    rows = readings[np.searchsorted(played, np.arange(first, played[-1] + 1), side="right") - 1]
    course = line.course(rows)
    gap_ends = played[1:][np.diff(played) > 1] - first
    moved = (rows[gap_ends] != rows[gap_ends - 1]).any(axis=1)
    course.in_steps[gap_ends[moved] - 1] = np.pi
    if not line.both_ways:
        _count_whole_turns(line, timeline, first, course)
    signal = Rotation(line.rolling)
    speeds = np.pad(signal.steps(line.axes(rows)), CONTEXT)
    for roll in turn_overs(course):
        peak = roll.first + int(np.abs(course.rolls[roll.first : roll.last + 1]).argmax())
        turn_over = TurnOver(line, first + roll.first, first + roll.last + 1, roll.angle)
        around = speeds[peak : peak + 2 * CONTEXT + 1].copy()
        yield PopEvent(signal, EventKind.ROLL, first + peak + 1, around, turn_over=turn_over)


def _count_whole_turns(line: AimLine, timeline: Timeline, first: int, course: LineMotion) -> None:
    """Passing straight behind, a line rolls a whole turn. Much of it may fall between two frames."""
    moves = np.abs(np.diff(course.at_frames)) + 2 * (
        np.minimum(course.at_frames[:-1], course.at_frames[1:]) - course.in_steps
    )
    steps = np.flatnonzero((course.in_steps < NEAR) & (moves > course.in_steps))
    if not len(steps):
        return
    with timeline.sampler(line.request) as sampler:
        for step in steps.tolist():
            frames = first + step + np.linspace(0, 1, _PARTS_OF_A_PASS)
            course.rolls[step] = line.course(timeline.visit(sampler, frames, line.read)).rolls.sum()
