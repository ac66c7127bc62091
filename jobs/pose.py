"""One target's rotation on the current frame: the other solution, a slide along lock, or a gimbal-safe key."""

from collections.abc import Callable
from typing import Any

import bpy
import numpy as np

from ..core.curves.keys import Curve
from ..core.curves.tracks import Track
from ..core.errors import Unsafe
from ..core.flips.edits import POSE_TOLERANCE
from ..core.report import Change, Report, values_text
from ..core.rotation.forms import AT_LOCK, ORDERS, Array, angle_between, axes, dot, lock_distance, quaternion_from
from ..core.rotation.variants import Neighbours, alternate, least_travel, slide
from ..safety.rules import Rules, require_finite, require_local, require_local_action, require_writable
from ..scene.animation.actions import clip_of
from ..scene.animation.bindings import Binding, bindings_of
from ..scene.animation.keyframing import remember_keying
from ..scene.animation.keys import read_keys, write_keys
from ..scene.animation.modifiers import has_offset, settings_of
from ..scene.animation.timing import stretch_of
from ..scene.journal import Journal, trial
from ..scene.rig.targets import Target, rotation_property
from .arguments import skip

_SAME_FRAME = 0.01  # Blender replaces a key this close.


def for_each_pose(targets: list[Target], action: Callable[["CurrentRotation"], str]) -> Report:
    """Run `action` on each target, and report it. It returns what it did, or raises `Unsafe` before it writes."""
    report, rules = Report(), Rules()
    with Journal() as journal:
        for target in targets:
            try:
                description = action(CurrentRotation(target, rules, journal))
            except Unsafe as reason:
                report.skips.append(skip(target, None, reason))
            else:
                clip = clip_of(target.object.animation_data)
                report.changes.append(Change(target.object.name, target.bone, clip.name if clip else None, description))
    return report


class CurrentRotation:
    """Edits and keys one target's rotation channels on the current frame."""

    def __init__(self, target: Target, rules: Rules, journal: Journal) -> None:
        self.target, self.rules, self.journal = target, rules, journal
        self.mode, self.name = target.mode, rotation_property(target.mode)
        self.values = target.values()
        require_local(target)
        rules.require_undriven(target, self.name, range(4))
        require_finite(target, [self.name])
        self.scene = bpy.context.scene
        active = bindings_of(target, rules.uses.of(target.object, "ACTIVE"))
        self.binding: Binding | None = next((b for b in active if b.name == self.name), None)
        self.track: Track | None = self.binding.read() if self.binding else None
        self.time = self.scene.frame_float / stretch_of(self.scene)
        self.frame = self._mapped(self.time, to_action=True)

    def apply_alternate(self) -> str:
        self._require_euler()
        return "Other solution applied" + self._set_and_auto_key(np.array(alternate(self.values, self.mode)))

    def slide(self, angle: float) -> str:
        self._require_euler()
        if lock_distance(self.values[axes(self.mode).middle]) > AT_LOCK:
            raise Unsafe("it is not at gimbal lock, so sliding would move the pose")
        return "Slid along lock" + self._set_and_auto_key(slide(self.values, self.mode, angle))

    def key_safe(self) -> str:
        if all(self.target.owner.lock_rotation):
            raise Unsafe("its rotation is locked; unlock it")
        self._require_keyable()
        needed = bpy.context.preferences.edit.use_keyframe_insert_needed
        chosen = least_travel(self.values, self._neighbours(self._blend_offset()), self.mode)
        self._require_changeable(chosen)
        self._key(chosen, needed)
        return (
            "Keyed as it stood"
            if np.array_equal(chosen, self.values)
            else f"Keyed as {values_text(chosen, self.mode)} instead of {values_text(self.values, self.mode)}"
        )

    def _require_euler(self) -> None:
        if self.mode not in ORDERS:
            raise Unsafe("it has no Euler channels; convert it to an Euler order first")

    def _require_changeable(self, new: Array) -> None:
        changed = np.flatnonzero(new != self.values).tolist()
        owner = self.target.owner
        locks = list(owner.lock_rotation)
        if self.mode not in ORDERS:
            locks = [owner.lock_rotation_w, *locks] if owner.lock_rotations_4d else [False] * 4
        if any(locks[channel] for channel in changed):
            raise Unsafe("a rotation channel that has to change is locked; unlock it")
        self.rules.require_unread(self.target, self.name, changed)

    def _require_keyable(self) -> None:
        if clip := clip_of(self.target.object.animation_data):
            require_local_action(clip)
        if self.binding and self.track:
            require_writable(self.binding, range(len(self.values)))
            self.track.require_sound()

    def _set_and_auto_key(self, new: Array) -> str:
        self._require_changeable(new)
        settings, preferences = self.scene.tool_settings, bpy.context.preferences.edit
        keys = settings.use_keyframe_insert_auto
        if settings.auto_keying_mode == "REPLACE_KEYS":
            keys &= bool(self.track and np.abs(self.track.times - self.frame).min() < _SAME_FRAME)
        if preferences.use_keyframe_insert_available:
            keys &= bool(self.binding and len(self.binding.keyed) == 3)
        if keys:
            self._require_keyable()
            self._key(new, preferences.use_auto_keyframe_insert_needed)
            return " and keyed"
        # On the next frame the keyed channels would spring back and the others would not.
        uses = self.rules.uses.of(self.target.object, "USED")
        played = (b for b in bindings_of(self.target, uses) if b.name == self.name)
        keyed = {channel for binding in played for channel, fcurve in binding.keyed.items() if not fcurve.mute}
        if keyed and not keyed.issuperset(np.flatnonzero(new != self.values)):
            raise Unsafe("only some of its channels are keyed, so other frames would move; key all three first")
        self.journal.set(self.target.owner, self.name, new)
        return ""

    def _mapped(self, frame: float, to_action: bool) -> float:
        animation = self.target.object.animation_data
        return float(animation.nla_tweak_strip_time_to_scene(frame, invert=to_action)) if animation else frame

    def _blend_offset(self) -> Array:
        """Return what the NLA adds to each keyed channel. Blender subtracts it when keying, so a trial key tells."""
        obj = self.target.object
        layers = self.rules.layers(obj)
        if not self.binding or not any(x.use.clip == self.binding.clip and x.blend != "REPLACE" for x in layers):
            return np.zeros(len(self.values))
        fcurves = self.binding.keyed
        offset = np.zeros(len(self.values))
        with trial() as journal:
            remember_keying(journal, self.target, self.name)
            for channel in fcurves:
                self._insert(channel, self.time, set())
            for channel, fcurve in fcurves.items():
                offset[channel] = self.values[channel] - fcurve.evaluate(self.frame)
        return offset

    def _neighbours(self, offset: Array) -> Neighbours:
        """Return each channel's previous, next and expected value. An unkeyed channel holds its present one."""
        rows = np.array([np.full(len(self.values), np.nan)] * 2 + [self.values])
        if self.binding and self.track:
            fcurves = self.binding.keyed
            for channel, curve in self.track.keyed_curves.items():
                frame, shift = self._in_cycle(fcurves[channel], curve)
                if (around := _around(curve, frame)) is not None:
                    rows[:, channel] = around + shift + offset[channel]
            unkeyed = np.isnan(rows[:2]).all(axis=0)
            for side in rows[:2]:
                if not np.isnan(side).all():
                    side[unkeyed] = self.values[unkeyed]
        return Neighbours(*rows)

    def _in_cycle(self, fcurve: Any, curve: Curve) -> tuple[float, float]:
        """Return the frame on which cycle-aware keying puts the key, and the current cycle's offset in value."""
        stack = settings_of(fcurve) if self.scene.tool_settings.use_keyframe_cycle_aware else []
        period = curve.times[-1] - curve.times[0]
        if not stack or stack[0]["type"] != "CYCLES" or stack[0]["mute"] or not period:
            return self.frame, 0.0
        cycles = 0 if self.frame == curve.times[-1] else (self.frame - curve.times[0]) // period
        gap = curve.keys["value"][-1] - curve.keys["value"][0] if has_offset(stack[0]) else 0
        return self.frame - cycles * period, cycles * gap

    def _key(self, new: Array, only_needed: bool) -> None:
        remember_keying(self.journal, self.target, self.name)
        self.journal.remember(self.target.owner, self.name)
        if self.binding and self.track:
            self._hold_other_keys(self.track, new)
            self._mirror_handles(self.binding, self.track, new)
        setattr(self.target.owner, self.name, new)
        options = {"INSERTKEY_NEEDED"} if only_needed else set()
        if self.scene.tool_settings.use_keyframe_cycle_aware:
            options.add("INSERTKEY_CYCLE_AWARE")
        self._insert(-1, self.time, options)

    def _insert(self, channel: int, frame: float, options: set[str]) -> None:
        key_type = self.scene.tool_settings.keyframe_type
        self.target.owner.keyframe_insert(
            self.name, index=channel, frame=frame, group=self.target.group, options=options, keytype=key_type
        )

    def _same_pose(self, track: Track, new: Array) -> bool:
        """Return whether the channel values `new` are the same pose that the track plays on this frame."""
        played = track.poses_at(np.array([self.frame]))[:, 0]
        return bool(angle_between(played, quaternion_from(new, self.mode)) < 10 * POSE_TOLERANCE)

    def _hold_other_keys(self, track: Track, new: Array) -> None:
        """Before a channel changes solution, key it where only the others are keyed, on either side."""
        times, channels = track.times, getattr(self.target.owner, self.name)
        played = track.values_at(np.array([self.frame]))[:, 0]
        same_pose = self._same_pose(track, new)
        for channel in np.flatnonzero(np.abs(new - played) > 1e-4).tolist():
            for key in np.concatenate(_keys_beside(times, self.frame)).tolist():
                if not track.keyed[channel, key] and (same_pose or track.curves[channel] is None):
                    channels[channel] = track.values[channel, key]
                    self._insert(channel, self._mapped(times[key], to_action=False), set())

    def _mirror_handles(self, binding: Binding, track: Track, new: Array) -> None:
        """Mirror this frame's handles on channels that change solution. Blender only shifts a replaced key's."""
        if not self._same_pose(track, new):
            return
        played = track.values_at(np.array([self.frame]))[:, 0]
        if self.mode in ORDERS:
            middle = axes(self.mode).middle
            mirrored = [middle] if np.cos(played[middle]) * np.cos(new[middle]) < -1e-9 else []
        else:
            mirrored = list(range(4)) if dot(played[1:], new[1:]) < 0 else []
        for channel, fcurve in binding.keyed.items():
            if channel in mirrored:
                keys = read_keys(fcurve)
                here = np.abs(keys["time"] - self.frame) < _SAME_FRAME
                for name in ("left_value", "right_value"):
                    keys[name][here] = 2 * keys["value"][here] - keys[name][here]
                write_keys(fcurve, keys)


def _keys_beside(times: Array, frame: float) -> tuple[Array, Array]:
    """Return the indices of the keys before and after `frame`, each as an array of one or none."""
    return np.flatnonzero(times < frame - _SAME_FRAME)[-1:], np.flatnonzero(times > frame + _SAME_FRAME)[:1]


def _around(curve: Curve, frame: float) -> Array | None:
    """Return the previous key's value, the next one's (NaN for none), and the value expected on `frame`."""
    earlier, later = _keys_beside(curve.times, frame)
    keys = np.concatenate([earlier, later])
    if not len(keys):
        return None
    values = curve.keys["value"][keys].astype(float)
    expected = np.interp(frame, curve.times[keys], values)
    # Inside an eased spin, the curve knows better than a straight line which turn this frame is in.
    played = curve.evaluate(np.array([frame]))[0]
    if np.ptp(values) > np.pi and values.min() <= played <= values.max():
        expected = played
    return np.array([values[0] if len(earlier) else np.nan, values[-1] if len(later) else np.nan, expected])
