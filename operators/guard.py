"""The guard: it looks at keys as they are made.

Just before Blender evaluates a change, its evaluated copy still holds the old keys and pose, so comparing the two
shows what is new. That is only noted. The guard acts once the operator that made the change has finished.
"""

from collections import deque
from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np

from .. import api
from ..core.report import values_text
from ..core.rotation.forms import Array
from ..scene.animation.changes import pending_keys, pending_poses, track_checksum, twin_of
from ..scene.animation.uses import Uses
from ..scene.busy import main_thread_handler, why_busy
from ..scene.rig.targets import Target
from ..state import Alert, Name, name_of, now, redraw, target_of, watching
from ..state.preferences import guard_mode
from .common import poll_idle, refuse, tell

_BY_HAND = ("TRANSFORM_OT", "GRAPH_OT_click_insert", "GRAPH_OT_duplicate", "ACTION_OT_duplicate")
_TOLD_SECONDS = 8
_RETRY_SECONDS = 0.2  # While Blender renders or bakes.


@dataclass
class Pose:
    """An unkeyed pose, and which flips may be repaired unasked if it is keyed: a `repair` of `api.settle_keys`."""

    values: Array
    one_channel: bool
    repair: str | None = None  # None until the operator that made it is known.


_poses: dict[Name, Pose] = {}
_keys: dict[Name, tuple[set[float], Pose | None, bool]] = {}  # Frames, their pose, and whether they are just that pose.
_repaired: deque[tuple[Name, list[float], int]] = deque(maxlen=64)  # With the track's checksum before the repair.
_last_operator: Any = None
_deaf = _undone = False


def _operator() -> tuple[Any, str]:
    operators = bpy.context.window_manager.operators
    return ((len(operators), operators[-1].as_pointer()), operators[-1].bl_idname) if operators else (None, "")


@main_thread_handler
def _before_update(scene: Any, *_: Any) -> None:
    context = bpy.context
    if _deaf or _undone or bpy.app.background or watching.is_busy() or scene != context.scene or guard_mode() == "OFF":
        return
    marker, operator = _operator()
    pasted = marker != _last_operator and operator in ("GRAPH_OT_paste", "ACTION_OT_paste")
    layer = context.view_layer
    for obj in {layer.objects.active, *layer.objects.selected} - {None}:
        twin = twin_of(obj, layer.depsgraph)
        if twin is None:
            continue
        for target, before, after in pending_poses(obj, twin):
            _poses[name_of(target)] = Pose(
                after,
                np.count_nonzero(before != after) == 1,
                "NONE"
                if name_of(target) in _poses and operator.startswith(_BY_HAND) and marker != _last_operator
                else None,
            )
        if obj.animation_data:
            frame = obj.animation_data.nla_tweak_strip_time_to_scene(scene.frame_current_final, invert=True)
            for target, frames in pending_keys(obj, layer.depsgraph, frame, pasted).items():
                _note_keys(target, frames, frame)
    if not bpy.app.timers.is_registered(_decide):
        bpy.app.timers.register(_decide)


def _note_keys(target: Target, frames: set[float], frame: float) -> None:
    name = name_of(target)
    pose, frames = _poses.get(name), frames | _keys.get(name, (set(),))[0]
    if pose and not np.array_equal(pose.values, target.values()):  # A tool made it, and then it was turned by hand.
        pose = Pose(target.values(), False, pose.repair and "NONE")
    _keys[name] = frames, pose, all(abs(each - frame) < 0.01 for each in frames)


@main_thread_handler
def _before_frame(scene: Any, *_: Any) -> None:
    """An add-on may key a range of frames within one operator."""
    _before_update(scene)
    _poses.clear()


def _decide() -> float | None:
    global _last_operator
    if why_busy():
        return _RETRY_SECONDS
    marker, operator = _operator()
    operator, _last_operator = operator if marker != _last_operator else "", marker
    for name, pose in [*_poses.items(), *((name, pose) for name, (_, pose, _) in _keys.items() if pose)]:
        if pose.repair is None and operator.startswith(_BY_HAND):
            _poses.pop(name, None)
            pose.repair = "HAND"
        elif pose.repair is None:  # A number that is typed changes one channel, and is no operator.
            typed = pose.one_channel and not operator
            pose.repair = "NONE" if operator.startswith("EULER_UNFLIP_OT") else "PROVEN" if typed else "SURE"
    keys: dict[str, dict[Name, list[float]]] = {}
    for name, (frames, made, is_the_pose) in _keys.items() if not operator.startswith("EULER_UNFLIP_OT") else ():
        by_hand = operator.startswith(_BY_HAND) or (is_the_pose and not operator.endswith("_OT_paste"))
        repair = (made.repair if made and is_the_pose else None) or ("HAND" if by_hand else "SURE")
        if repair != "HAND":
            keys.setdefault(repair if guard_mode() == "FIX" else "NONE", {})[name] = sorted(frames)
    if now.alert and not _keys.keys().isdisjoint(now.alert.keys):
        now.alert = None
        redraw()
    _keys.clear()
    if keys:
        _look_at(keys)
    return None


def _look_at(keys: dict[str, dict[Name, list[float]]]) -> None:
    findings: list[api.Finding] = []
    previews: list[api.Preview] = []
    for repair, named in keys.items():
        uses = Uses()
        checksums = {
            name: track_checksum(t, uses, "ACTIVE") for name in named if repair != "NONE" and (t := target_of(name))
        }
        report = _settle(named, repair, previews.append)
        findings += report.findings
        _repaired.extend((name_of(f), named[name_of(f)], checksums[name_of(f)]) for f in report.findings if f.fixed)
    everything = {name: frames for named in keys.values() for name, frames in named.items()}
    if left := [finding for finding in findings if not finding.fixed]:
        first = left[0]
        what = "flips" if first.is_flip else "goes the long way round"
        text = f"{first.bone or first.object} {what} on frame {round(first.scene_frame, 2):g}{_and_more(len(left))}"
        now.alert = Alert(text, {name: everything[name] for name in map(name_of, left)}, left)
    elif previews:
        one, at = previews[0], np.array(everything[previews[0].object, previews[0].bone][:1])
        old, new = (values_text(track.values_at(at)[:, 0], track.mode) for track in (one.before, one.after))
        now.alert = Alert(f"{one.bone or one.object} keyed as {new} instead of {old}{_and_more(len(previews))}", {}, [])
        if bpy.app.timers.is_registered(_expire):
            bpy.app.timers.unregister(_expire)
        bpy.app.timers.register(_expire, first_interval=_TOLD_SECONDS)
    redraw()


def _settle(keys: dict[Name, list[float]], repair: str, preview: Any = None) -> api.Report:
    global _deaf
    _deaf = True
    try:
        report = api.settle_keys(
            {t: frames for name, frames in keys.items() if (t := target_of(name))}, repair, preview=preview
        )
        if report.changes:
            bpy.context.view_layer.update()
        return report
    finally:
        _deaf = False


def _and_more(number: int) -> str:
    return f", and {number - 1} more" if number > 1 else ""


def _expire() -> None:
    """A warning stays until it is answered."""
    if now.alert and not now.alert.findings:
        now.alert = None
        redraw()


@main_thread_handler
def _after_undo(*_: Any) -> None:
    global _undone
    _undone = not bpy.app.background
    _poses.clear()
    _keys.clear()
    if _undone and not bpy.app.timers.is_registered(_repair_again):
        bpy.app.timers.register(_repair_again)


def _repair_again() -> float | None:
    """The repair came after its key's undo step, so going back to that step brings the flip back."""
    global _undone, _last_operator
    if why_busy():
        return _RETRY_SECONDS
    bpy.context.view_layer.update()
    _undone, _last_operator = False, _operator()[0]
    for name, frames, checksum in _repaired if guard_mode() == "FIX" else ():
        if (target := target_of(name)) and track_checksum(target, Uses(), "ACTIVE") == checksum:
            _settle({name: frames}, "SURE")
    return None


@main_thread_handler
def _forget(*_: Any) -> None:
    global _undone
    _undone = False
    for memory in (_poses, _keys, _repaired):
        memory.clear()


class OnAlert:
    bl_options = {"REGISTER", "UNDO", "INTERNAL"}

    @classmethod
    def poll(cls, _context: Any) -> bool:
        return poll_idle(cls) and (bool(now.alert and now.alert.findings) or refuse(cls, "The guard has no warning"))

    def execute(self: Any, _context: Any) -> set[str]:
        alert, now.alert = now.alert, None
        redraw()
        return self.answer(alert)


class EULER_UNFLIP_OT_guard_repair(OnAlert, bpy.types.Operator):
    bl_idname = "euler_unflip.guard_repair"
    bl_label = "Repair"
    bl_description = "Write the new key the short way. Its pose stays, and no other key changes"

    def answer(self, alert: Alert) -> set[str]:
        return tell(self, _settle(alert.keys, "ALL"))


class EULER_UNFLIP_OT_guard_accept(OnAlert, bpy.types.Operator):
    bl_idname = "euler_unflip.guard_accept"
    bl_label = "Meant"
    bl_description = "Keep the long way, and never list or change it"

    def answer(self, alert: Alert) -> set[str]:
        report = api.accept(alert.findings)
        watching.suspect()
        return tell(self, report, report.changes[0].description if report.changes else None)


class EULER_UNFLIP_OT_guard_dismiss(OnAlert, bpy.types.Operator):
    bl_idname = "euler_unflip.guard_dismiss"
    bl_label = "Dismiss"
    bl_description = "Decide later. Check will list it"
    bl_options = {"INTERNAL"}

    def answer(self, _alert: Alert) -> set[str]:
        return {"FINISHED"}


CLASSES = (EULER_UNFLIP_OT_guard_repair, EULER_UNFLIP_OT_guard_accept, EULER_UNFLIP_OT_guard_dismiss)
_HANDLERS = {
    "depsgraph_update_pre": _before_update,
    "frame_change_pre": _before_frame,
    "undo_post": _after_undo,
    "redo_post": _after_undo,
    "load_pre": _forget,
}


def attach() -> None:
    for name, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, name).append(handler)


def detach() -> None:
    for name, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, name).remove(handler)
    for timer in (_decide, _repair_again, _expire):
        if bpy.app.timers.is_registered(timer):
            bpy.app.timers.unregister(timer)
    _forget()
