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
_WINDOW, _OVERLAP = 700, 150  # Played frames. A turn-over is seen whole if it takes no longer than the overlap.
_WELL_CLEAR = 2 * NEAR


class TurnOverSearch:
    """Finds the turn-overs in readings that come a few frames at a time. It keeps no more than a window of them."""

    def __init__(self, timeline: Timeline, lines: list[AimLine], known: list[PopEvent]) -> None:
        """`known` is the list to which the search adds its other events."""
        self._timeline, self._lines, self._known = timeline, lines, known
        self._frames: list[Array] = []
        self._readings: list[Array] = []
        self._judged_until = -np.inf
        self._found: list[PopEvent] = []

    def add(self, frames: Array, readings: Array) -> None:
        """Take in the readings (frames, lines, READING_SIZE) of the next frames that were played."""
        self._frames.append(frames)
        self._readings.append(readings.astype(np.float32))
        if sum(map(len, self._frames)) >= _WINDOW:
            frames, readings = self._judged(_OVERLAP)
            self._frames, self._readings = [frames[-2 * _OVERLAP :]], [readings[-2 * _OVERLAP :].copy()]

    def finished(self) -> list[PopEvent]:
        if self._frames:
            self._judged(0)
        return self._found

    def _judged(self, left_for_later: int) -> tuple[Array, Array]:
        """Add the window's new events, but for those in its last rows. Return its frames and readings."""
        frames, readings = np.concatenate(self._frames), np.concatenate(self._readings)
        self._readings = []
        first, self._judged_until = self._judged_until, frames[-1 - left_for_later]
        events = _turn_overs_in(self._timeline, self._lines, frames, readings, self._known)
        self._found += [event for event in events if first < event.frame <= self._judged_until]
        return frames, readings


def _turn_overs_in(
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
