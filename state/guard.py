"""The guard: what becomes of new keys depends on who made their pose, the animator's hand or a tool."""

from collections import deque
from dataclasses import dataclass
from enum import StrEnum
from math import remainder
from typing import Any

import bpy
import numpy as np

from .. import api
from ..core.report import values_text
from ..core.rotation.forms import Array
from ..scene.animation.snapshot import track_checksum
from ..scene.animation.uses import Uses
from ..scene.busy import modal_operators
from ..scene.rig.targets import Target, expand, rotation_property
from .edits import CurveEdit
from .preferences import guard_mode
from .results import Name, name_of, target_of

OURS = "EULER_UNFLIP_OT"
_BY_HAND = ("TRANSFORM_OT", "GRAPH_OT_click_insert")
_DUPLICATES = ("GRAPH_OT_duplicate", "ACTION_OT_duplicate")
_PASTES = ("GRAPH_OT_paste", "ACTION_OT_paste")
_SLIP = np.radians(5)  # A copy that is dragged along the Graph Editor moves up or down this much by accident.
_SAME_FRAME = 0.01  # Blender replaces a key this close.
_SAME_VALUE = 1e-5


class Maker(StrEnum):
    """Who made a pose. Each value is the `repair` of `api.settle_keys` that may be made unasked."""

    HAND = "NONE"
    TYPING = "PROVEN"
    TOOL = "SURE"


@dataclass
class _Pose:
    """A rotation that has been set, and is not keyed yet."""

    values: Array
    one_channel: bool
    maker: Maker | None = None  # None until the operator that made it is known.


@dataclass
class GuardResult:
    flips: list[api.Finding]  # A tool keyed these, and they are still there.
    told: str | None  # What was rewritten.


_rotations: dict[int, Array] = {}  # Of the selected objects, as Blender last evaluated them.
_poses: dict[Name, _Pose] = {}
_dragged: set[Name] = set()  # Since the last look. A drag that is cancelled leaves no operator to go by.
_repaired: deque[tuple[Name, list[float], int]] = deque(maxlen=64)  # With the track's checksum before the repair.


def _rotations_of(obj: Any) -> Array:
    """Return the Euler, quaternion and axis-angle values (1 + bones, 11) of an object and then its bones."""
    bones, parts = obj.pose.bones if obj.pose else (), []
    for name, size in (("rotation_euler", 3), ("rotation_quaternion", 4), ("rotation_axis_angle", 4)):
        parts.append(np.full((1 + len(bones), size), getattr(obj, name)[:], np.float32))
        if bones:
            bones.foreach_get(name, parts[-1][1:].reshape(-1))
    return np.hstack(parts)


def note_poses(objects: list[Any]) -> None:
    """Note the rotations that differ just before an update. The user or a tool set those, and not the animation."""
    for obj in objects:
        before, after = _rotations.get(obj.session_uid), _rotations_of(obj)
        if before is None or before.shape != after.shape:
            continue
        differing = (before != after).sum(axis=1)
        targets = expand(obj) if differing.any() else []
        for row in np.flatnonzero(differing).tolist():
            _poses[name_of(targets[row])] = _Pose(targets[row].values(), differing[row] == 1)
            if any(name.startswith(_BY_HAND) for name in modal_operators()):
                _dragged.add(name_of(targets[row]))


def note_evaluated(objects: list[Any]) -> None:
    _rotations.clear()
    _rotations.update((obj.session_uid, _rotations_of(obj)) for obj in objects)


def forget_poses() -> None:
    _poses.clear()


def forget() -> None:
    for memory in (_rotations, _poses, _dragged, _repaired):
        memory.clear()


def look_at(edits: list[CurveEdit], operator: str) -> GuardResult:
    """Judge new keys, and repair those that the guard may. `operator` has finished since the last look, if any."""
    for name in _dragged & _poses.keys():
        _poses[name].maker = Maker.HAND
    _dragged.clear()
    for pose in (each for each in _poses.values() if each.maker is None):
        is_typed = pose.one_channel and not operator
        pose.maker = Maker.HAND if operator.startswith((*_BY_HAND, OURS)) else Maker.TYPING if is_typed else Maker.TOOL
    by_target: dict[Target, list[CurveEdit]] = {}
    for edit in () if operator.startswith(OURS) else edits:
        if len(edit.old) and edit.path == edit.target.prefix + rotation_property(edit.target.mode):
            by_target.setdefault(edit.target, []).append(edit)
    keys: dict[Maker, dict[Name, list[float]]] = {Maker.TYPING: {}, Maker.TOOL: {}}
    for target, own in by_target.items():
        frames = sorted({frame for edit in own for frame in _new_keys(edit, operator)})
        maker = _maker_of(target, own, operator)
        if frames and maker in keys:
            keys[maker][name_of(target)] = frames
    return _settle_all(keys)


def _is_at_playhead(edit: CurveEdit, frame: float) -> bool:
    """Return whether keying the current pose could have put a key on this frame of the edited curve.

    Blender keys on the playhead's number, even where Time Stretching plays another frame there. Most ways to key keep
    the sub-frame, but `keyframe_insert` and clearing a bone's rotation drop it. In tweak mode the key goes through the
    strip's timing, and cycle-aware keying moves it by whole cycles.
    """
    scene = bpy.context.scene
    animation = edit.target.object.animation_data
    cycle = float(edit.old[-1, 0] - edit.old[0, 0])
    for playhead in (scene.frame_float, scene.frame_current):
        distance = frame - animation.nla_tweak_strip_time_to_scene(playhead, invert=True)
        if cycle and scene.tool_settings.use_keyframe_cycle_aware:
            distance = remainder(distance, cycle)
        if abs(distance) < _SAME_FRAME:
            return True
    return False


def _new_keys(edit: CurveEdit, operator: str) -> dict[float, float]:
    """Return the values, by frame, of the keys that were added, pasted, or keyed over with a new pose.

    A key that was moved or edited is not new.
    """
    keys = dict(edit.differing[:, :2].tolist())
    if len(edit.new) > len(edit.old) or operator.startswith((*_PASTES, *_DUPLICATES)):
        return keys
    if name_of(edit.target) not in _poses:
        return {}
    return {frame: value for frame, value in keys.items() if _is_at_playhead(edit, frame)}


def _maker_of(target: Target, edits: list[CurveEdit], operator: str) -> Maker:
    """Return who made the pose that the new keys of these edits hold. In doubt it is the animator's hand."""
    if operator.startswith(_DUPLICATES):
        return Maker.TOOL if all(map(_are_copies, edits)) else Maker.HAND
    if operator.startswith(_PASTES):
        return Maker.TOOL
    if operator.startswith(_BY_HAND):
        return Maker.HAND
    for edit in edits:
        if not all(_is_at_playhead(edit, frame) for frame in _new_keys(edit, operator)):
            return Maker.TOOL
    pose = _poses.get(name_of(target))
    if pose and pose.maker and _was_keyed(pose, target, edits, operator):
        return pose.maker
    return Maker.HAND


def _was_keyed(pose: _Pose, target: Target, edits: list[CurveEdit], operator: str) -> bool:
    """Return whether the new keys are of this pose: the target still shows it, or the keys hold its values.

    Either can fail alone. An additive layer keys other values than it shows, and under Time Stretching the target
    shows another frame than the one that was keyed.
    """
    if np.allclose(pose.values, target.values(), atol=_SAME_VALUE):
        return True
    for edit in edits:
        keyed = list(_new_keys(edit, operator).values())
        posed = pose.values[edit.channel : edit.channel + 1]  # Empty if the rotation mode has changed since.
        if not len(posed) or not np.allclose(keyed, posed, atol=_SAME_VALUE):
            return False
    return True


def _are_copies(edit: CurveEdit) -> bool:
    distances = np.abs(edit.differing[:, 1, None] - edit.old[:, 1])
    return bool((distances.min(axis=1) < _SLIP).all())


def _settle_all(keys: dict[Maker, dict[Name, list[float]]]) -> GuardResult:
    flips: list[api.Finding] = []
    previews: list[api.Preview] = []
    for maker, named in keys.items():
        repair = str(maker) if guard_mode() == "FIX" else "NONE"
        if not named or (repair, maker) == ("NONE", Maker.TYPING):
            continue
        uses = Uses()
        checksums = {name: track_checksum(target, uses, "ACTIVE") for name in named if (target := target_of(name))}
        for finding in _settle(named, repair, previews.append).findings:
            if finding.fixed:
                _repaired.append((name_of(finding), named[name_of(finding)], checksums[name_of(finding)]))
            elif finding.is_flip and maker is Maker.TOOL:
                flips.append(finding)
    if not previews:
        return GuardResult(flips, None)
    first, frames = previews[0], keys[Maker.TYPING] | keys[Maker.TOOL]
    at = np.array(frames[first.object, first.bone][:1])
    old, new = (values_text(track.values_at(at)[:, 0], track.mode) for track in (first.before, first.after))
    more = f", and {len(previews) - 1} more" if len(previews) > 1 else ""
    return GuardResult(flips, f"{first.bone or first.object} keyed as {new} instead of {old}{more}")


def _settle(keys: dict[Name, list[float]], repair: str, preview: Any = None) -> api.Report:
    targets = {target: frames for name, frames in keys.items() if (target := target_of(name))}
    report = api.settle_keys(targets, repair, preview=preview)
    if report.changes:
        bpy.context.view_layer.update()
        for name in keys:
            _poses.pop(name, None)
    return report


def repair_again() -> None:
    """Repeat the repairs that an undo took back. Each came after its key's undo step, which still has the flip."""
    for name, frames, checksum in _repaired if guard_mode() == "FIX" else ():
        if (target := target_of(name)) and track_checksum(target, Uses(), "ACTIVE") == checksum:
            _settle({name: frames}, str(Maker.TOOL))
