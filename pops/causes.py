"""What makes a pop: found by playing it without each suspect in turn."""

from collections.abc import Iterable
from contextlib import nullcontext
from typing import Any, NamedTuple

import bpy
import numpy as np

from ..core.flips.pops import CONTEXT, LEAST_TURN, axes_of, turn_between_axes
from ..core.rotation.forms import ORDERS, Array
from ..scene.playback.stage import Probe, staged
from ..scene.playback.unnoticed import switched_off
from ..scene.rig.blocks import Value, driver_at
from ..scene.rig.influences import SOLVERS, Influences, Suspect, chain_of, target_at
from ..scene.rig.targets import Target
from .search import Sudden

_GONE = 0.4  # Without its cause, a pop is at most this share of what it was.
_WHOLE_FLIP = np.radians(120)  # Over four frames. A solver that turns less, and smoothly, only follows a fast move.
_ABRUPT = 0.6  # The share of a frame's turn that falls into a quarter of it.
_NEARBY = 250  # Frames on either side of a pop over which another rotation mode has to be smooth.
_SWINGS = tuple(f"SWING_TWIST_{axis}" for axis in "XYZ")
_AIMS = "It passes the line of its up axis. Use Damped Track, or give it another up axis or an up target"
_REMEDIES = {
    "TRACK_TO": _AIMS,
    "LOCKED_TRACK": "Its target passes the locked axis. Keep the target to one side, or use Damped Track",
    "DAMPED_TRACK": "Its target passes straight behind it. Turn the owner roughly towards the target with keys",
    "STRETCH_TO": "Its target passes behind it or along its roll axis. Set the rotation to Swing, or key the roll",
    "IK": "The chain passes its pole, or straightens. Keep the pole off the line from the chain's root to its target",
    "SPLINE_IK": "The curve turns against the chain's rest direction. Turn the chain's parent along with the curve",
    "LIMIT_ROTATION": "The angle wraps and lands on the other limit. Keep it nearer the range, or change the order",
    "TRANSFORM": "It reads an angle that wraps. Set its source's rotation mode to a swing and twist, or use a driver",
    "ACTION": "It reads an angle that wraps. Drive its evaluation time from the rotation channel instead",
    "FOLLOW_PATH": "The path passes the up axis. Set the curve's twist method to Minimum, or change the up axis",
    "TRANSFORM_CACHE": "The cache's angles wrap, so it spins between frames. Bake it to keys, then fix those",
}
_PARTLY = "A part of a rotation jumps when the whole passes 180°. Use full influence, or a driver on the channel"
_OTHERWISE = "Change its settings, or bake it and mend the keys"


class Cause(NamedTuple):
    """`target` is where the pop starts."""

    target: Target
    text: str
    remedy: str


def causes_of(pops: list[Sudden], scene: Any, stretch: float, influences: Influences) -> list[Cause | None]:
    trials: dict[Suspect, list[int]] = {}
    for number, pop in enumerate(pops):
        assert isinstance(pop.what, Target)
        for suspect in influences.suspects(pop.what):
            trials.setdefault(suspect, []).append(number)
    cured = {
        suspect: _cured(suspect, [pops[n] for n in numbers], scene, stretch) for suspect, numbers in trials.items()
    }
    guilty = {(suspect, n) for suspect, numbers in trials.items() for n, gone in zip(numbers, cured[suspect]) if gone}
    causes: list[Cause | None] = []
    for number, pop in enumerate(pops):
        assert isinstance(pop.what, Target)
        found = [suspect for suspect in influences.suspects(pop.what) if (suspect, number) in guilty]
        # Muting a constraint that only sets the stage also ends a later one's pop, so the last to act is named.
        causes.append(_described(found[0], pop, scene, stretch) if found else None)
    return causes


def flips(pops: list[Sudden], scene: Any, stretch: float) -> list[bool]:
    """Whether each is a jump or most of a half turn, rather than a fast move."""
    objects = list({pop.what.object for pop in pops if isinstance(pop.what, Target)})
    result = []
    with staged(scene, objects) if pops else nullcontext() as stage:
        for pop in pops:
            axes = _axes(stage, pop.what, (pop.frame + np.array([-2.5, -1, -0.75, -0.5, -0.25, 0, 1.5])) / stretch)
            abrupt = turn_between_axes(axes[1:5], axes[2:6]).max() > _ABRUPT * pop.size
            result.append(
                bool(pop.between_frames or abrupt or max(pop.size, turn_between_axes(axes[0], axes[-1])) > _WHOLE_FLIP)
            )
    return result


def driver_cause(value: Value, frame: int, scene: Any, stretch: float) -> tuple[Cause, float] | None:
    """If a rotation variable of this driver jumps while what it reads moves smoothly: the cause, and that jump."""
    block, path, _ = value
    times = (frame + np.arange(-1, 1)) / stretch
    for variable in driver_at(value).driver.variables:
        source = variable.targets[0]
        if variable.type != "TRANSFORMS" or not source.transform_type.startswith("ROT_"):
            continue
        if not (target := target_at(source.id, source.bone_target)):
            continue
        probe = Probe(target, source.transform_type, source.transform_space, source.rotation_mode)
        with staged(scene, [target.object], probes=[probe]) as stage:
            (before,), (after,) = _probed(stage, times)
            axes = _axes(stage, target, times)
        jump = abs(after - before)
        if jump < LEAST_TURN or turn_between_axes(axes[0], axes[1]) > _GONE * jump:
            continue
        remedy = f'Its variable "{variable.name}" jumps while {target.label} moves smoothly. '
        if mode := _smooth_mode(probe, frame, scene, stretch):
            remedy += f"Set its rotation mode to {source.bl_rna.properties['rotation_mode'].enum_items[mode].name}"
        else:
            remedy += "No rotation mode is smooth here, so have it read the rotation channel itself"
        return Cause(target, f'the driver on {path} of "{block.name}"', remedy), float(min(jump, np.pi))
    return None


def _smooth_mode(probe: Probe, frame: int, scene: Any, stretch: float) -> str | None:
    """Of the modes that jump nowhere near this frame, the one that reads most like the variable did before."""
    modes = [probe.rotation_mode, *ORDERS, *_SWINGS]
    frames = np.arange(frame - _NEARBY, frame + _NEARBY)
    frames = frames[((frames >= scene.frame_start) & (frames <= scene.frame_end)) | (np.abs(frames - frame) <= CONTEXT)]
    with staged(scene, [], probes=[probe._replace(rotation_mode=mode) for mode in modes]) as stage:
        rows = _probed(stage, frames / stretch)
    fastest = np.abs(np.diff(rows, axis=0)).max(axis=0)
    before = rows[np.searchsorted(frames, frame - 1)]
    smooth = np.flatnonzero(fastest < min(max(LEAST_TURN / 2, 2 * fastest.min()), 2 * LEAST_TURN))
    return modes[smooth[np.abs(before - before[0])[smooth].round(4).argmin()]] if len(smooth) else None


def _probed(stage: Any, times: Array) -> Array:
    rows = []
    for time in times.tolist():
        stage.go(time)
        rows.append(stage.probed())
    return np.array(rows)


def _cured(suspect: Suspect, pops: list[Sudden], scene: Any, stretch: float) -> list[bool]:
    with switched_off(suspect), staged(scene, [suspect.owner.object]) as stage:
        return [_left_of(pop, stage, stretch) < _GONE * pop.size for pop in pops]


def _left_of(pop: Sudden, stage: Any, stretch: float) -> float:
    frames = pop.frame - np.array([1, 0.5 if pop.between_frames else 0])
    before, after = _axes(stage, pop.what, frames / stretch)
    return float(turn_between_axes(before, after))


def _axes(stage: Any, target: Any, times: Iterable[float]) -> Array:
    node, matrices = stage.nodes.index(target), []
    for time in times:
        stage.go(float(time))
        matrices.append(stage.matrices()[node])
    return axes_of(np.array(matrices))


def _described(suspect: Suspect, pop: Sudden, scene: Any, stretch: float) -> Cause:
    assert isinstance(pop.what, Target)
    owner, constraint = suspect.owner, suspect.constraint
    if constraint is None:
        found = driver_cause((owner.object, suspect.name, suspect.channel or 0), pop.frame, scene, stretch)
        text = f'the driver on {suspect.name} of "{owner.object.name}"'
        return Cause(
            pop.what, text, found[0].remedy if found else "Its value jumps. Smooth its expression or its curve"
        )
    kind = bpy.types.Constraint.bl_rna.properties["type"].enum_items[constraint.type].name
    text = f'the {kind} constraint "{constraint.name}" of {owner.label}'
    if cache := getattr(constraint, "cache_file", None):
        text += f', which plays the cache "{cache.name}"'
    blends = constraint.type in ("COPY_ROTATION", "COPY_TRANSFORMS", "CHILD_OF", "ARMATURE")
    start = chain_of(suspect)[-1] if constraint.type in SOLVERS else pop.what
    return Cause(start, text, _REMEDIES.get(constraint.type, _PARTLY if blends else _OTHERWISE))
