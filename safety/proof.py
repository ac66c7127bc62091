"""Compare what Blender evaluates before and after a plan is written. None of `core`'s arithmetic is trusted."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import asin, degrees, floor, radians
from typing import Any

import numpy as np
from mathutils import Quaternion

from ..core.rotation.forms import Array
from ..scene.actions import Clip
from ..scene.bindings import Binding
from ..scene.targets import Target
from ..scene.transforms import quaternion_of
from ..scene.uses import Use
from .drivers import all_drivers
from .plans import Rewrite
from .rules import Safety

_FRAMES_A_TRACK, _FRAMES_A_SCENE = 48, 16
_NOISE = radians(0.02)  # What float32 and a chain of parents leave of "the same".


@dataclass
class Snapshot:
    """One scene on one frame. `worlds` are matrices (n, 4, 4): an object's, then its bones' within it."""

    worlds: dict[Any, Array]
    rotations: dict[Target, Quaternion]
    driven: dict[str, Array]
    extent: float


class Witness:
    """Records poses at and around the keys that will change, of their targets and everything else.

    `tolerance` is how far a target may differ: 0 for a fix.
    """

    def __init__(self, rewrites: list[Rewrite], tolerance: float) -> None:
        self._tolerance = tolerance
        self._curves = [(r, frames := _frames_of(r), _curve_poses(r.binding, frames)) for r in rewrites]
        safety = Safety()
        self._played: dict[Target, list[tuple[Rewrite, list[Use]]]] = {}
        wanted: dict[Any, list[Array]] = {}
        for rewrite, frames, _ in self._curves:
            for user in safety.users(rewrite.binding):
                obj = user.target.object
                uses = [use for use in safety.uses.of(obj, "USED") if use.clip == user.clip]
                self._played.setdefault(user.target, []).append((rewrite, uses))
                for scene in obj.users_scene:
                    wanted.setdefault(scene, []).extend([use.to_scene(frames) for use in uses] or [frames[:1]])
        self._drivers = [(block, fcurve.data_path) for block, fcurve in all_drivers()]
        self._frames = {scene: _thinned(np.concatenate(parts), _FRAMES_A_SCENE) for scene, parts in wanted.items()}
        self._before = list(self._snapshots())

    def what_moved(self) -> str | None:
        """Once the plan is written: a sentence about the first thing that moved, or None."""
        for rewrite, frames, before in self._curves:
            after = _curve_poses(_written(rewrite), frames)
            for frame, old, new, free in zip(frames, before, after, _may_differ(rewrite, frames)):
                if not free and (angle := _angle(old, new)) > self._limit(rewrite):
                    binding = rewrite.binding
                    where = f'frame {frame:g} of "{binding.clip.name}"'
                    return f"{_label(binding.target)} moved {degrees(angle):.2f}° on {where}"
        for (frame, earlier), (_, later) in zip(self._before, list(self._snapshots())):
            if moved := self._compare(frame, earlier, later):
                return f"{moved} on frame {frame:g}"
        return None

    def _limit(self, rewrite: Rewrite) -> float:
        return 1.05 * max(self._tolerance, rewrite.error) + _NOISE

    def _compare(self, frame: float, before: Snapshot, after: Snapshot) -> str | None:
        # What the changed targets are allowed to differ by on this frame carries on to all that follows them.
        slack = sum(r.error for r, _, _ in self._curves if not r.binding.use.plays)
        for target, old in before.rotations.items():
            angle, played = _angle(old, after.rotations[target]), self._played[target]
            slack += angle
            if angle > sum(self._limit(rewrite) for rewrite, _ in played) and not any(
                use.is_retimed or _may_differ(rewrite, np.array([use.to_action(frame)]))[0]
                for rewrite, uses in played
                for use in uses
            ):
                return f"{_label(target)} moved {degrees(angle):.2f}°"
        allowed = 3 * _NOISE + 2 * slack
        for obj, old in before.worlds.items():
            difference = np.abs(after.worlds[obj] - old)
            turned = difference[:, :3, :3].max(axis=(1, 2)) > allowed * np.abs(old[:, :3, :3]).max(axis=(1, 2))
            size = max(before.extent, np.abs(old[1:, 3, :3]).max(initial=0))
            shifted = difference[:, 3, :3].max(axis=1) > allowed * size + 1e-6 * np.abs(old[:, 3, :3]).max(axis=1)
            if (turned | shifted).any():
                index = int((turned | shifted).argmax())
                return f"{_label(Target(obj, obj.pose.bones[index - 1].name if index else None))} moved"
        for name, old in before.driven.items() if slack < 1e-5 else ():
            if not np.allclose(after.driven.get(name, old), old, rtol=1e-3, atol=1e-3, equal_nan=True):
                return f"the driven value {name} changed"
        return None

    def _snapshots(self) -> Iterator[tuple[float, Snapshot]]:
        for scene, frames in self._frames.items():
            current = scene.frame_current, scene.frame_subframe
            try:
                for frame in frames.tolist():
                    scene.frame_set(floor(frame), subframe=frame - floor(frame))
                    yield frame, self._snapshot([layer.depsgraph for layer in scene.view_layers])
            finally:
                scene.frame_set(current[0], subframe=current[1])

    def _snapshot(self, graphs: list[Any]) -> Snapshot:
        objects = {obj.original: obj for graph in graphs for obj in graph.objects}
        worlds = {}
        for original, obj in objects.items():
            bones = obj.pose.bones if obj.pose else ()
            matrices = worlds[original] = np.empty((1 + len(bones), 4, 4), np.float32)
            matrices[0] = np.array(obj.matrix_world).T  # Columns first, as foreach_get gives them.
            if bones:
                bones.foreach_get("matrix", matrices[1:].reshape(-1))
        evaluated = {t: Target(objects[t.object], t.bone) for t in self._played if t.object in objects}
        rotations = {target: _own_rotation(twin) for target, twin in evaluated.items()}
        driven = {}
        for block, path in self._drivers:
            try:
                driven[f"{block.name}: {path}"] = np.array(block.evaluated_get(graphs[0]).path_resolve(path), float)
            except (ValueError, TypeError):  # A broken path, or not a number.
                continue
        places = np.array([np.zeros(3), *(matrices[0, 3, :3] for matrices in worlds.values())])
        extent = max([1.0, float(np.ptp(places, axis=0).max()), *(max(obj.dimensions) for obj in objects.values())])
        return Snapshot(worlds, rotations, driven, extent)


def _frames_of(rewrite: Rewrite) -> Array:
    """Both keys of each repaired step and their neighbours, then keys and midpoints all along the track."""
    times = rewrite.before.times
    along = _thinned(times, _FRAMES_A_TRACK // 4)
    halfway = (along + times[np.minimum(np.searchsorted(times, along) + 1, len(times) - 1)]) / 2
    around = [
        edit.before.times[np.clip(edit.steps[:, None] + np.arange(-1, 3), 0, len(edit.before.times) - 1)].ravel()
        for edit in rewrite.edits
    ]
    repaired = _thinned(np.concatenate(around), _FRAMES_A_TRACK // 2) if around else along
    return np.unique(np.concatenate([along, halfway, repaired]))


def _thinned(frames: Array, most: int) -> Array:
    frames = np.unique(frames)
    return frames[np.linspace(0, len(frames) - 1, min(most, len(frames))).round().astype(int)]


def _may_differ(rewrite: Rewrite, frames: Array) -> Array:
    """Inside or beside a repaired step, or where extrapolation or a modifier may replay one."""
    before = rewrite.before
    free = np.zeros(len(frames), bool)
    for edit in rewrite.edits:
        free |= edit.may_differ(frames)
    # A conversion has removed its old curves by now, and must hold under modifiers anyway.
    fcurves = rewrite.binding.keyed.values() if rewrite.edits else ()
    modifiers = {modifier.type for fcurve in fcurves for modifier in fcurve.modifiers}
    if "CYCLES" in modifiers or any(curve.extrapolates for curve in before.keyed_curves.values()):
        free |= (frames < before.times[0]) | (frames > before.times[-1])
    return free | ("STEPPED" in modifiers)


def _written(rewrite: Rewrite) -> Binding:
    """The curves as they are now: a new `Clip` has not indexed the old ones."""
    clip = rewrite.binding.clip
    return replace(rewrite.binding.in_mode(rewrite.after.mode), use=Use(Clip(clip.action, clip.slot)))


def _curve_poses(binding: Binding, frames: Array) -> list[Quaternion]:
    rest, keyed = binding.target.values(binding.name), binding.keyed
    return [
        quaternion_of([keyed[c].evaluate(frame) if c in keyed else value for c, value in enumerate(rest)], binding.mode)
        for frame in frames.tolist()
    ]


def _own_rotation(target: Target) -> Quaternion:
    rotation = Quaternion()
    for name in target.rotation_properties():
        rotation = quaternion_of(getattr(target.owner, name)[:], target.mode) @ rotation
    return rotation


def _angle(a: Quaternion, b: Quaternion) -> float:
    """From the chord, which keeps its precision in float32 where the arc cosine does not."""
    return 4 * asin(min(min((a - b).magnitude, (a + b).magnitude) / 2, 1))


def _label(target: Target) -> str:
    return f'"{target.object.name}"' + ("" if target.bone is None else f' / "{target.bone}"')
