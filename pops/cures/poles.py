"""Cures for an IK chain that passes its pole: keys on the pole, or on the pole angle."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from mathutils import Quaternion, Vector

from ...core.flips.rolls import MOST_OF_A_HALF_TURN, angle_of, unit
from ...core.rotation.forms import TURN, Array, wrap
from ...scene.playback.sampler import SampleRequest, SceneSampler
from ...scene.rig.blocks import drivers_of
from ...scene.rig.targets import Target
from ..aim_lines import AimLine
from ..judging import Pop
from ..timelines import Timeline
from .candidate import CureCandidate, Effort, on_frames
from .corrections import Correction, eased, frames_back, span_of
from .keying import MOMENT, After, Channel, Keying, Samples, channel_of, write_keying

_CLEAR = np.radians(50)  # How far from the line the pole is kept.


def propose(pop: Pop, timeline: Timeline, corrections: list[Correction]) -> Iterator[CureCandidate]:
    line = pop.line
    if not (line and line.mechanism and line.mechanism.constraint.type == "IK") or line.rolls_freely:
        return
    yield from _around_the_line(pop, timeline, line, line.inputs[1])
    channel = channel_of(line.mechanism.owner, line.mechanism.constraint, "pole_angle")
    for correction in (each for each in corrections if each.rolls is not None):
        samples = _pole_angles(timeline, channel, correction)
        write = partial(write_keying, timeline=timeline, keying=[(channel, samples)])
        yield CureCandidate(
            f"pole angle, {correction.ending}",
            f"Key the pole angle {correction.wording}",
            Effort.KEYS,
            [line.rolling],
            write,
            correction.window,
        )
        if _is_driven(channel) and not correction.returns:
            yield _carried_round(timeline, line, correction)


def _is_driven(channel: Channel) -> bool:
    return any(fcurve.data_path == channel.path for fcurve in drivers_of(channel.target.object))


def _carried_round(timeline: Timeline, line: AimLine, correction: Correction) -> CureCandidate:
    """Return the cure that carries the pole round the line by the roll, clear of it, and leaves it there."""
    assert correction.rolls is not None
    pole, (first, last) = line.inputs[1], correction.window
    frames = np.arange(first, max(timeline.frames[-1], last) + 1)
    along, towards, locations, to_own = _pole_played(timeline, line, pole, frames)
    whole = correction.frames % 1 == 0
    rolls = np.interp(frames, correction.frames[whole], correction.rolls[whole])
    sides = unit(towards - along * (along * towards).sum(axis=1, keepdims=True))
    sides = np.array([Quaternion(axis, roll) @ Vector(side) for axis, roll, side in zip(along, rolls, sides)])
    locations += np.einsum("ni,nij->nj", _clear_of_the_line(along, towards, sides) - towards, to_own)
    keying = _location_keys(pole, frames, locations, After.HOLD)
    description = (
        f'Key the pole "{pole.name}" round the chain\'s line from frame {first:g} on, so that the motion carries on'
    )
    return CureCandidate(
        "carry the pole round",
        description,
        Effort.KEYS,
        [pole],
        partial(write_keying, timeline=timeline, keying=keying),
        correction.window,
    )


def _location_keys(pole: Target, frames: Array, locations: Array, after: After) -> Keying:
    """Return the keys that take the pole through a location on each frame."""
    return [(Channel(pole, "location", n), Samples.smooth(frames, locations[:, n], after)) for n in range(3)]


def _pole_played(timeline: Timeline, line: AimLine, pole: Target, frames: Any) -> list[Array]:
    """Return for each frame the line, the way to the pole, its location, and the matrix from the world to that."""

    def read(sampler: SceneSampler) -> tuple[Array, Array, Array, Array]:
        along, towards = line.directions(sampler)
        to_own = np.linalg.pinv(sampler.matrix(pole)[:3, :3]) @ sampler.basis(pole)[:3, :3]
        return unit(along), towards, np.array(sampler.evaluated(pole).location), to_own

    return [np.array(column) for column in zip(*timeline.play(line.request, frames, read))]


def _clear_of_the_line(along: Array, towards: Array, sides: Array) -> Array:
    clearance = angle_of(along, towards).clip(_CLEAR, np.pi - _CLEAR)[:, None]
    return np.linalg.norm(towards, axis=1, keepdims=True) * (np.cos(clearance) * along + np.sin(clearance) * sides)


def _pole_angles(timeline: Timeline, channel: Channel, correction: Correction) -> Samples:
    """Return the pole angles of a correction. Blender holds them to ±180°, so they step where they would leave that."""
    obj, frames = channel.target.object, correction.frames

    def read(sampler: SceneSampler) -> tuple[float, int]:
        twin = sampler.evaluated_id(obj)
        return channel.value_of(twin), -1 if twin.matrix_world.is_negative else 1

    keyed, signs = np.array(timeline.play(SampleRequest(targets=[channel.target]), frames, read)).T
    assert correction.rolls is not None
    angles = keyed + correction.rolls * signs
    rows = [(frames[0], angles[0], correction.stepped[0])]
    turns = 0
    for step in range(1, len(frames)):
        start, end = angles[step - 1 : step + 1] - TURN * turns
        if abs(end) > np.pi + 1e-6:
            side, (early, late) = int(np.sign(end)), frames[step - 1 : step + 1]
            turns += side
            crossing = early + (late - early) * (side * np.pi - start) / (end - start)
            if correction.stepped[step - 1] or late - early < 3 * MOMENT:
                rows[-1] = (*rows[-1][:2], True)
            else:
                crossing = np.clip(crossing - MOMENT / 2, early + MOMENT, late - 2 * MOMENT)
                out, back = np.interp([crossing, crossing + MOMENT], [early, late], [start, end])
                rows += [(crossing, out, True), (crossing + MOMENT, back - side * TURN, False)]
        rows.append((frames[step], angles[step] - TURN * turns, correction.stepped[step]))
    times, values, stepped = map(np.array, zip(*rows))
    return Samples(times, values, stepped, correction.after)


def _around_the_line(pop: Pop, timeline: Timeline, line: AimLine, pole: Target) -> Iterator[CureCandidate]:
    """Yield the cure that leads the pole round the short way, well clear of the line, and back to its own keys."""
    first, last = span_of(pop)

    def played_until(last: int) -> list[Array]:
        return _pole_played(timeline, line, pole, range(first, last + 1))

    last += frames_back(_carried_along(*played_until(last)[:2])[1], last - first)
    along, towards, locations, to_own = played_until(last)
    sides, left = _carried_along(along, towards)
    if abs(left) > MOST_OF_A_HALF_TURN:
        return
    rolls = left * eased(np.linspace(0, 1, len(sides)))
    sides = np.array([Quaternion(axis, roll) @ Vector(side) for axis, roll, side in zip(along, rolls, sides)])
    wanted = _clear_of_the_line(along, towards, sides)
    locations[1:-1] += np.einsum("ni,nij->nj", wanted - towards, to_own)[1:-1]
    frames = np.arange(first, last + 1)
    keying = _location_keys(pole, frames, locations, After.STAY)
    description = f'Key the pole "{pole.name}" clear of the chain\'s line {on_frames(first, last)}'
    yield CureCandidate(
        "clear the pole",
        description,
        Effort.KEYS,
        [pole],
        partial(write_keying, timeline=timeline, keying=keying),
        (first, last),
    )


def _carried_along(along: Array, towards: Array) -> tuple[Array, float]:
    """Return the pole's first side of the line, carried on without a roll; and the roll from there to its last side."""
    sides = unit(towards - along * (along * towards).sum(axis=1, keepdims=True))
    carried = [Vector(sides[0])]
    for before, after in pairwise(along):
        carried.append(Vector(before).rotation_difference(after) @ carried[-1])
    end = np.array(carried[-1])
    return np.array(carried), float(wrap(np.arctan2(np.cross(end, sides[-1]) @ along[-1], end @ sides[-1])))
