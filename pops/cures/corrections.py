"""The turn that takes a pop out of what plays, moment by moment. Several kinds of cure key it."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
from mathutils import Matrix, Quaternion, Vector

from ...core.flips.pops import CONTEXT
from ...core.flips.rolls import MOST_OF_A_HALF_TURN, turn_overs
from ...core.rotation.forms import Array, wrap
from ...scene.animation import verdicts
from ...scene.playback.stage import Stage
from ..events import Shape, instant_in
from ..judging import Pop
from ..lines import Line
from ..reasons import influences_on
from ..subjects import Subject, Turn
from ..takes import Take
from .keying import MOMENT, After
from .remedy import on_frames
from .shot_frames import keyed_frames

_FINE = np.radians(4)  # Samples are at most this far apart, unless they are a moment apart.
_STEP = np.radians(15)  # So much within a moment is keyed as a step.
_HALVINGS = 14
_PAST = 3e-4  # Frames. Blender takes a time within 1e-4 of a key for that key's.
_BACK = np.radians(10)  # A frame, on the way back to the keyed pose.
_FEWEST_BACK, _MOST_BACK = 3, 24
_AS_LARGE = 0.7
_FADE = 0.05
_CALM = 2  # Times the usual speed.


@dataclass(frozen=True)
class Correction:
    """`turns` follow the popping node's own rotation. About a line, they are the `rolls`."""

    frames: Array
    stepped: Array
    turns: list[Quaternion]
    returns: bool  # To what plays now. Otherwise the last turn stays.
    rolls: Array | None = None
    eases: bool = False  # It spreads a jump over more frames, and does not take it out.

    @property
    def window(self) -> tuple[float, float]:
        return float(self.frames[0]), float(self.frames[-1])

    @property
    def after(self) -> After:
        return After.STAY if self.returns else After.SHIFT

    @property
    def wording(self) -> str:
        ending = "where it rejoins the keyed motion" if self.returns else "so that the motion carries on"
        return f"{on_frames(*self.window)}, {ending}"


def rotation_of(matrix: Array) -> Quaternion:
    return Matrix(np.nan_to_num(matrix[:3, :3].T).tolist()).to_quaternion()


def corrections_of(pop: Pop, take: Take) -> Iterator[Correction]:
    if pop.line:
        yield from _about_a_line(pop, pop.line, take, [span_of(pop)])
    if type(pop.event.subject) is Turn and not pop.event.turn_over and pop.event.shape is not Shape.SPIN:
        yield from _across_a_jump(pop, take, may_stay=not _fades_later(pop, take))


def corrections_of_two_passes(pop: Pop, take: Take) -> Iterator[Correction]:
    """With the pop after it, or the one before. What goes out and back is then in its keyed pose again."""
    if verdicts.on_pops(pop.start.object):  # The other one may be meant.
        return
    if pop.line is None:
        yield from _until_it_jumps_back(pop, take)
        return
    own, start = span_of(pop), take.frames[0] - 1
    course = pop.line.course(take.play(pop.line.pulled, range(start, take.frames[-1] + 1), pop.line.read))
    spans = [(start + roll.first, start + roll.last + 1) for roll in turn_overs(course)]
    later = [[own, span] for span in spans if span[0] >= own[1]]
    earlier = [[span, own] for span in spans if span[1] <= own[0]]
    for pair in later[:1] + earlier[-1:]:
        yield from (each for each in _about_a_line(pop, pop.line, take, pair) if each.returns)


def span_of(pop: Pop) -> tuple[int, int]:
    """With the fast steps beside a sudden one."""
    event = pop.event
    if event.turn_over:
        return event.span
    fast = event.around > _CALM * min(event.around[:2].min(), event.around[-2:].min()) + _FINE
    earlier, later = fast[:CONTEXT][::-1], fast[CONTEXT + 1 :]
    before, after = (int(np.append(side[:2], False).argmin()) for side in (earlier, later))
    return event.frame - 1 - before, event.frame + after


def step_time(take: Take, stage: Stage, subject: Subject, start: float, end: float) -> float:
    """When a key has to step, to undo a jump that lies between these frames."""
    before, after = take.visit(stage, [start, end], subject.read)
    while end - start > 2.0**-_HALVINGS:
        middle = (start + end) / 2
        (halfway,) = take.visit(stage, [middle], subject.read)
        early, late = subject.steps([before, halfway, after])
        start, end, before, after = (start, middle, before, halfway) if early > late else (middle, end, halfway, after)
    return end + _PAST if start % MOMENT == 0 else end


def jump_time(pop: Pop, take: Take, subject: Subject | None = None) -> float:
    """Of a pop that is instant."""
    subject = subject or pop.event.subject
    with take.stage(subject.pulled) as stage:
        instant = instant_in(take, stage, subject, pop.event.frame)
        return step_time(take, stage, subject, instant.start, instant.end)


def frames_back(angle: float, taken: float = 0) -> int:
    """How many more frames it takes to turn that far without a hurry."""
    return int(np.clip(ceil(abs(angle) / _BACK - taken), 0 if taken else _FEWEST_BACK, _MOST_BACK))


def eased(shares: Array) -> Array:
    shares = shares.clip(0, 1)
    return shares * shares * (3 - 2 * shares)


def _sampled(take: Take, subject: Turn, first: int, last: int) -> tuple[Array, Array]:
    """Frames that are closer where it turns faster, and which of them end in a step."""
    frames, stepped = [float(first)], []
    with take.stage(subject.pulled) as stage:
        readings: dict[float, Any] = dict(
            zip(range(first, last + 1), take.visit(stage, range(first, last + 1), subject.read))
        )
        waiting: list[float] = list(range(last, first, -1))
        while waiting:
            start, end = frames[-1], waiting[-1]
            for frame in {start, end} - set(readings):
                (readings[frame],) = take.visit(stage, [frame], subject.read)
            turn = subject.steps([readings[start], readings[end]])[0]
            if turn > _FINE and end - start > MOMENT:
                waiting.append((start + end) / 2)
                continue
            waiting.pop()
            if turn > _STEP and end - start == MOMENT:
                halfway = subject.steps(take.visit(stage, [start, (start + end) / 2, end], subject.read))
                if halfway.max() > 0.8 * turn:
                    frames.append(step_time(take, stage, subject, start, end))
                    stepped.append(True)
                    if end - frames[-1] < MOMENT and end % 1:
                        continue
            if end > frames[-1]:
                frames.append(end)
                stepped.append(False)
    return np.array(frames), np.array([*stepped, False])


def _about_a_line(pop: Pop, line: Line, take: Take, spans: list[tuple[int, int]]) -> Iterator[Correction]:
    """It takes out the roll within these spans of frames."""
    first, last = spans[0][0], spans[-1][1]
    subject = Turn(line.rolling)
    frames, stepped = _sampled(take, subject, first, last)
    readings, whole = np.array(take.play(line.pulled, frames, line.read)), frames % 1 == 0
    rolls = -np.append(0, np.cumsum(line.course(readings).unasked()))
    # A line that takes a wide way between two frames comes out twisted without ever rolling. The frames show that too.
    twists = wrap(-line.course(readings[whole]).unasked() - np.diff(rolls[whole]))
    rolls += np.interp(frames, frames[whole], np.append(0, np.cumsum(twists)))
    is_within = np.any([(start < frames[1:]) & (frames[1:] <= end) for start, end in spans], axis=0)
    rolls = np.append(0, np.cumsum(np.diff(rolls) * is_within))

    def about_the_line(frames: Array, stepped: Array, rolls: Array, returns: bool) -> Correction:
        def read(stage: Stage) -> Vector:
            return rotation_of(stage.matrix(line.rolling)).inverted() @ Vector(line.directions(stage)[0])

        turns = [Quaternion(axis, roll) for axis, roll in zip(take.play(line.pulled, frames, read), rolls.tolist())]
        return Correction(frames, stepped, turns, returns, rolls)

    # What is left after whole turns has to be rolled after all, to get back. Most of a half turn is the pop again.
    left = -float(wrap(rolls[-1]))
    if abs(left) < MOST_OF_A_HALF_TURN or not pop.event.turn_over:
        unhurried = last + frames_back(left, last - first)
        poses = keyed_frames([pop.start], take)
        for end in sorted({unhurried, int(poses[poses >= last].min(initial=unhurried))}):
            longer = np.append(frames, np.arange(last + 1, end + 1))
            more = (0, len(longer) - len(frames))
            back = np.pad(rolls, more, "edge") + left * eased((longer - first) / (end - first))
            yield about_the_line(longer, np.pad(stepped, more), back, True)
    yield about_the_line(frames, stepped, rolls, False)


def _across_a_jump(pop: Pop, take: Take, may_stay: bool) -> Iterator[Correction]:
    subject = Turn(pop.event.target)

    def poses_on(frames: Any) -> list[Quaternion]:
        return take.play(subject.pulled, frames, lambda stage: rotation_of(stage.matrix(subject.target)))

    if pop.is_instant:
        time = jump_time(pop, take)
        before, after = poses_on([time - 4 * _PAST, time])
        frames = np.array([min(pop.event.frame - 1.0, time - MOMENT), time])
        stepped, turns = np.array([True, False]), [Quaternion(), after.inverted() @ before]
    else:
        first, last = span_of(pop)
        frames, stepped = _sampled(take, subject, first, last)
        earlier, *poses = poses_on([first - 1, *frames])
        usual = _shortest(earlier.inverted() @ poses[0]).to_exponential_map()
        turns = [pose.inverted() @ poses[0] @ Quaternion(usual * (frame - first)) for pose, frame in zip(poses, frames)]
    left = _shortest(turns[-1])
    count = frames_back(left.angle)
    later = np.floor(frames[-1]) + 1 + np.arange(count)
    back = [left.slerp(Quaternion(), share) for share in eased(np.arange(1, count + 1) / count).tolist()]
    yield Correction(np.append(frames, later), np.pad(stepped, (0, count)), turns + back, True, eases=True)
    if may_stay:
        yield Correction(frames, stepped, turns, False)


def _until_it_jumps_back(pop: Pop, take: Take) -> Iterator[Correction]:
    """Yield the turn that undoes an instant jump, and ends with the next jump that is as large."""
    subject, frame = pop.event.subject, pop.event.frame
    if type(subject) is not Turn or not pop.is_instant or frame >= take.frames[-1]:
        return
    with take.stage(subject.pulled) as stage:
        steps = subject.steps(take.visit(stage, range(frame, take.frames[-1] + 1), subject.read))
        later = np.flatnonzero(steps > _AS_LARGE * pop.event.size)
        if not len(later):
            return
        instant = instant_in(take, stage, subject, frame + 1 + int(later[0]))
        end = step_time(take, stage, subject, instant.start, instant.end)
    (carried_on,) = (each for each in _across_a_jump(pop, take, may_stay=True) if not each.returns)
    between = np.arange(np.floor(carried_on.frames[-1] + MOMENT) + 1, end - MOMENT)
    frames = np.concatenate([carried_on.frames, between, [end]])
    stepped = np.isin(np.arange(len(frames)), [0, len(frames) - 2])
    yield Correction(frames, stepped, [*carried_on.turns, *carried_on.turns[-1:] * len(between), Quaternion()], True)


def _fades_later(pop: Pop, take: Take) -> bool:
    """Its constraint's influence goes on to another value. A turn that stays would then miss the pose it fades to."""
    suspect = pop.cause and pop.cause.suspect
    if not suspect or suspect.constraint is None:
        return False
    now, at_the_end = influences_on(take, suspect, [pop.event.frame, max(take.frames[-1], pop.event.frame)])
    return abs(at_the_end - now) > _FADE


def _shortest(turn: Quaternion) -> Quaternion:
    return -turn if turn.w < 0 else turn
