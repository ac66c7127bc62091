"""The turn that takes a pop out of what plays, moment by moment, for `counter_turns.py` to key."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
from mathutils import Matrix, Quaternion, Vector

from ...core.curves.easing import CONSTANT, LINEAR
from ...core.curves.splicing import MOMENT
from ...core.flips.pops import CONTEXT
from ...core.flips.rolls import MOST_OF_A_HALF_TURN, turn_overs
from ...core.flips.standing_out import Ratio, stands_out
from ...core.rotation.forms import Array, wrap
from ...scene.playback.sampler import SceneSampler
from ..aim_lines import AimLine
from ..events import EventKind, instant_in
from ..judging import Pop
from ..signals import Rotation, Signal
from ..timelines import Timeline
from .candidate import on_frames

_FINE = np.radians(4)  # Samples are at most this far apart, unless they are a moment apart.
_STEP = np.radians(15)  # So much within a moment is keyed as a step.
_HALVINGS = 14
_PAST = 3e-4  # Frames. Blender takes a time within 1e-4 of a key for that key's.
_BACK = np.radians(10)  # A frame, on the way back to the keyed pose.
_FEWEST_BACK, _MOST_BACK = 3, 24
_ABOUT = 0.3


@dataclass(frozen=True)
class Correction:
    """The `turns` that undo a pop on some frames, each applied after the node's own rotation."""

    frames: Array
    stepped: Array
    turns: list[Quaternion]
    returns: bool  # To what plays now. Otherwise the last turn stays.

    @property
    def window(self) -> tuple[float, float]:
        return float(self.frames[0]), float(self.frames[-1])

    @property
    def interpolations(self) -> Array:
        return np.where(self.stepped, CONSTANT, LINEAR)

    @property
    def wording(self) -> str:
        ending = "where it rejoins the keyed motion" if self.returns else "so that the motion carries on"
        return f"{on_frames(*self.window)}, {ending}"


def rotation_of(matrix: Array) -> Quaternion:
    return Matrix(np.nan_to_num(matrix[:3, :3].T).tolist()).to_quaternion()


def corrections_of(pop: Pop, timeline: Timeline) -> Iterator[Correction]:
    """Yield the corrections for a pop, those first that change least."""
    if pop.line:
        yield from _about_a_line(pop, pop.line, timeline, [span_of(pop)])
        for both in _with_another_pass(pop, pop.line, timeline):
            yield from (each for each in _about_a_line(pop, pop.line, timeline, both) if each.returns)
    if type(pop.event.signal) is Rotation and not pop.event.turn_over and pop.event.shape is not EventKind.SPIN:
        carried_on = _across_a_jump(pop, timeline)
        yield carried_on
        if pop.is_instant:
            yield from _until_it_jumps_back(pop, timeline, carried_on)
        yield _eased_back(carried_on)


def span_of(pop: Pop) -> tuple[int, int]:
    """Return the pop's span, widened by any fast steps beside a sudden one."""
    event = pop.event
    if event.turn_over:
        return event.span
    fast = stands_out(event.around - _FINE, event.around[[0, 1, -2, -1]].min(), 0, Ratio.VISIBLE)
    earlier, later = fast[:CONTEXT][::-1], fast[CONTEXT + 1 :]
    before, after = (int(np.append(side[:2], False).argmin()) for side in (earlier, later))
    return event.frame - 1 - before, event.frame + after


def step_time(sampler: SceneSampler, signal: Signal, start: float, end: float) -> float:
    """Return the time at which a key has to step, to undo a jump that lies between these frames."""
    before, after = sampler.read([start, end], signal.read)
    while end - start > 2.0**-_HALVINGS:
        middle = (start + end) / 2
        (halfway,) = sampler.read([middle], signal.read)
        early, late = signal.steps([before, halfway, after])
        start, end, before, after = (start, middle, before, halfway) if early > late else (middle, end, halfway, after)
    return end + _PAST if start % MOMENT == 0 else end


def jump_time(pop: Pop, timeline: Timeline, signal: Signal | None = None) -> float:
    """Return the time at which a key has to step, to undo a pop that is instant."""
    signal = signal or pop.event.signal
    with timeline.sampler(signal.request) as sampler:
        instant = instant_in(sampler, signal, pop.event.frame)
        return step_time(sampler, signal, instant.start, instant.end)


def _frames_back(angle: float, taken: float = 0) -> int:
    """Return how many more frames it takes to turn this many radians without a hurry."""
    return int(np.clip(ceil(abs(angle) / _BACK - taken), 0 if taken else _FEWEST_BACK, _MOST_BACK))


def eased(shares: Array) -> Array:
    shares = shares.clip(0, 1)
    return shares * shares * (3 - 2 * shares)


def _sampled(timeline: Timeline, signal: Rotation, first: int, last: int) -> tuple[Array, Array]:
    """Return frames that lie closer where the node turns faster, and which of them end in a step."""
    frames, stepped = [float(first)], []
    with timeline.sampler(signal.request) as sampler:
        readings: dict[float, Any] = dict(
            zip(range(first, last + 1), sampler.read(range(first, last + 1), signal.read))
        )
        waiting: list[float] = list(range(last, first, -1))
        while waiting:
            start, end = frames[-1], waiting[-1]
            for frame in {start, end} - set(readings):
                (readings[frame],) = sampler.read([frame], signal.read)
            turn = signal.steps([readings[start], readings[end]])[0]
            if turn > _FINE and end - start > MOMENT:
                waiting.append((start + end) / 2)
                continue
            waiting.pop()
            if turn > _STEP and end - start == MOMENT:
                halfway = signal.steps(sampler.read([start, (start + end) / 2, end], signal.read))
                if halfway.max() > 0.8 * turn:
                    frames.append(step_time(sampler, signal, start, end))
                    stepped.append(True)
                    if end - frames[-1] < MOMENT and end % 1:
                        continue
            if end > frames[-1]:
                frames.append(end)
                stepped.append(False)
    return np.array(frames), np.array([*stepped, False])


def _with_another_pass(pop: Pop, line: AimLine, timeline: Timeline) -> list[list[tuple[int, int]]]:
    """Return the pop's span with that of the line's next turn-over, and with that of the one before."""
    own, start = span_of(pop), timeline.frames[0] - 1
    course = line.course(timeline.play(line.request, range(start, timeline.frames[-1] + 1), line.read))
    spans = [(start + roll.first, start + roll.last + 1) for roll in turn_overs(course)]
    later = [[own, span] for span in spans if span[0] >= own[1]]
    earlier = [[span, own] for span in spans if span[1] <= own[0]]
    return later[:1] + earlier[-1:]


def _about_a_line(pop: Pop, line: AimLine, timeline: Timeline, spans: list[tuple[int, int]]) -> Iterator[Correction]:
    """Yield corrections that take a line's roll out within these spans of frames."""
    first, last = spans[0][0], spans[-1][1]
    frames, stepped = _sampled(timeline, Rotation(line.rolling), first, last)
    readings, whole = np.array(timeline.play(line.request, frames, line.read)), frames % 1 == 0
    rolls = -np.append(0, np.cumsum(line.course(readings).unasked()))
    # A line that takes a wide way between two frames comes out twisted without ever rolling. The frames show that too.
    twists = wrap(-line.course(readings[whole]).unasked() - np.diff(rolls[whole]))
    rolls += np.interp(frames, frames[whole], np.append(0, np.cumsum(twists)))
    is_within = np.any([(start < frames[1:]) & (frames[1:] <= end) for start, end in spans], axis=0)
    rolls = np.append(0, np.cumsum(np.diff(rolls) * is_within))

    def own_axis(sampler: SceneSampler) -> Vector:
        return rotation_of(sampler.matrix(line.rolling)).inverted() @ Vector(line.directions(sampler)[0])

    def turns(frames: Array, rolls: Array) -> list[Quaternion]:
        return list(map(Quaternion, timeline.play(line.request, frames, own_axis), rolls.tolist()))

    # What is left after whole turns has to be rolled after all, to get back. Most of a half turn is the pop again.
    left = -float(wrap(rolls[-1]))
    if abs(left) < MOST_OF_A_HALF_TURN or not pop.event.turn_over:
        end = last + _frames_back(left, last - first)
        longer = np.append(frames, np.arange(last + 1, end + 1))
        more = (0, len(longer) - len(frames))
        back = np.pad(rolls, more, "edge") + left * eased((longer - first) / (end - first))
        yield Correction(longer, np.pad(stepped, more), turns(longer, back), True)
    yield Correction(frames, stepped, turns(frames, rolls), False)


def _across_a_jump(pop: Pop, timeline: Timeline) -> Correction:
    """Return the correction that carries the motion on across a jump, and stays."""
    signal = Rotation(pop.event.target)

    def poses_on(frames: Any) -> list[Quaternion]:
        return timeline.play(signal.request, frames, lambda sampler: rotation_of(sampler.matrix(signal.target)))

    if pop.is_instant:
        time = jump_time(pop, timeline)
        before, after = poses_on([time - 4 * _PAST, time])
        frames = np.array([min(pop.event.frame - 1.0, time - MOMENT), time])
        return Correction(frames, np.array([True, False]), [Quaternion(), after.inverted() @ before], False)
    first, last = span_of(pop)
    frames, stepped = _sampled(timeline, signal, first, last)
    earlier, *poses = poses_on([first - 1, *frames])
    usual = _shortest(earlier.inverted() @ poses[0]).to_exponential_map()
    turns = [pose.inverted() @ poses[0] @ Quaternion(usual * (frame - first)) for pose, frame in zip(poses, frames)]
    return Correction(frames, stepped, turns, False)


def _eased_back(carried_on: Correction) -> Correction:
    """Return the correction that goes on to ease back to the keyed motion."""
    left = _shortest(carried_on.turns[-1])
    count = _frames_back(left.angle)
    frames = np.append(carried_on.frames, np.floor(carried_on.frames[-1]) + 1 + np.arange(count))
    back = [left.slerp(Quaternion(), share) for share in eased(np.arange(1, count + 1) / count).tolist()]
    return Correction(frames, np.pad(carried_on.stepped, (0, count)), carried_on.turns + back, True)


def _until_it_jumps_back(pop: Pop, timeline: Timeline, carried_on: Correction) -> Iterator[Correction]:
    """Yield the correction that ends with the next jump that is as large, if there is one."""
    signal, frame = pop.event.signal, pop.event.frame
    with timeline.sampler(signal.request) as sampler:
        steps = signal.steps(sampler.read(range(frame, max(timeline.frames[-1], frame) + 1), signal.read))
        later = np.flatnonzero(np.abs(steps - pop.event.size) < _ABOUT * pop.event.size)
        if not len(later):
            return
        instant = instant_in(sampler, signal, frame + 1 + int(later[0]))
        end = step_time(sampler, signal, instant.start, instant.end)
    between = np.arange(np.floor(carried_on.frames[-1] + MOMENT) + 1, end - MOMENT)
    frames = np.concatenate([carried_on.frames, between, [end]])
    stepped = np.isin(np.arange(len(frames)), [0, len(frames) - 2])
    yield Correction(frames, stepped, [*carried_on.turns, *carried_on.turns[-1:] * len(between), Quaternion()], True)


def _shortest(turn: Quaternion) -> Quaternion:
    return -turn if turn.w < 0 else turn
