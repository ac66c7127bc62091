"""The rules. Each `require_…` raises `Unsafe` with the reason and what to do about it.

A rule is here because it can name a remedy where the proof could only say that something moved, or because it
covers what no timeline shows: spare actions, muted tracks, shaders, and curves that cannot be written.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import bpy
import numpy as np

from ..core.errors import Unsafe
from ..core.flips.edits import Edit
from ..core.rotation.forms import ORDERS, channel_names
from ..scene.animation.actions import Clip
from ..scene.animation.bindings import Binding, users_of
from ..scene.animation.keys import read_values
from ..scene.animation.layers import Layer, layers_of
from ..scene.animation.timing import Span
from ..scene.animation.uses import Uses
from ..scene.rig.targets import Target, constraints_of
from .blending import blended_with
from .modifiers import acts_differently
from .raw_reads import DriverIndex


@cache
def mode_number(mode: str) -> int:
    """Return the value that stands for a rotation mode in its F-Curve."""
    return int(bpy.types.Object.bl_rna.properties["rotation_mode"].enum_items[mode].value)


def require_local(target: Target) -> None:
    if target.object.library or (target.object.override_library and target.object.override_library.is_system_override):
        raise Unsafe("it is linked from a library; change it in its own file, or make an editable override")


def require_finite(target: Target, names: list[str]) -> None:
    if not all(np.isfinite(target.values(name)).all() for name in names):
        raise Unsafe("its rotation holds a non-finite value (NaN or infinity); correct it")


def require_local_action(clip: Clip) -> None:
    if clip.is_linked:
        raise Unsafe(f'the action "{clip.name}" is linked from a library; change it in its own file, or make it local')


def require_writable(binding: Binding, written: Iterable[int], played: Iterable[int] = ()) -> None:
    """Raise `Unsafe` unless the channels `written` are editable, and those and `played` are unmuted."""
    require_local_action(binding.clip)
    written = set(written)
    for channel in sorted(written.union(played)):
        fcurve = binding.fcurves[channel]
        if fcurve is None:
            continue
        label = f'the {channel_names(binding.mode)[channel]} curve in "{binding.clip.name}"'
        group = fcurve.group
        if fcurve.mute or (group and group.mute):
            raise Unsafe(f"{label} is muted; unmute it")
        if channel in written and (fcurve.lock or (group and group.lock)):
            raise Unsafe(f"{label} is locked; unlock it")
        if channel in written and len(fcurve.sampled_points):
            raise Unsafe(f"{label} is baked to samples; use Samples to Keys first")


class Rules:
    """The rules that need to know the rest of the file. Use one instance for one call of the API."""

    def __init__(self, force: bool = False) -> None:
        self.force = force
        self.uses = Uses()
        self.drivers = DriverIndex(self.uses)
        self._layers: dict[tuple[Any, bool], list[Layer]] = {}

    def layers(self, obj: Any, muted: bool = False) -> list[Layer]:
        if (obj, muted) not in self._layers:
            self._layers[obj, muted] = layers_of(obj, self.uses, muted)
        return self._layers[obj, muted]

    def require_edit(self, binding: Binding, edit: Edit, fades: frozenset[Span] = frozenset()) -> None:
        """Raise `Unsafe` unless, for every user of the curves, the edit changes only the steps that it repairs.

        `fades` are weak spans of the binding's own layers in which both clips are known to be right.
        """
        require_writable(binding, edit.changed, edit.involved)
        if not self.force and (kind := acts_differently(binding.fcurves, edit)):
            raise Unsafe(f"a {kind.title()} modifier would act differently; bake or mute it, or use Force")
        for user in users_of(binding, self.uses):
            try:
                if not edit.turns_only:
                    self.require_alike(binding, user, binding.mode)
                    self.require_no_leak(user, edit)
                self.require_steady_mode(user.target, [user.clip])
                if not self.force:
                    self.require_undriven(user.target, user.name, [] if edit.turns_only else edit.involved)
                    self.require_unread(user.target, user.name, edit.changed)
                    self.require_unblended(user, edit, fades if user is binding else frozenset())
                    if not edit.turns_only:
                        self.require_known_rest(user)
            except Unsafe as reason:
                if user is binding:
                    raise
                raise Unsafe(f'the action is shared with "{user.target.object.name}", where {reason}') from None

    @staticmethod
    def require_alike(binding: Binding, user: Binding, mode: str) -> None:
        if user.target.mode != mode:
            raise Unsafe(f"the order is {user.target.mode}; give each its own copy of the action")
        unkeyed = [channel for channel in range(len(binding.fcurves)) if channel not in binding.keyed]
        if unkeyed and not (binding.target.values(binding.name) == user.target.values(user.name))[unkeyed].all():
            raise Unsafe("an unkeyed channel has another value; give each its own copy of the action")

    def require_no_leak(self, binding: Binding, edit: Edit) -> None:
        """Raise `Unsafe` if the edit keys a channel that another action leaves unkeyed, and so would inherit."""
        for channel in (channel for channel in edit.changed if edit.before.curves[channel] is None):
            for use in self.uses.of(binding.target.object, "ALL"):
                if use.clip != binding.clip and channel not in use.clip.by_path.get(binding.path, (channel,)):
                    name = channel_names(binding.mode)[channel]
                    raise Unsafe(f'{name} needs keys, but "{use.clip.name}" relies on its unkeyed value; key it there')

    def require_steady_mode(self, target: Target, clips: list[Clip]) -> None:
        if self.mode_is_animated(target, clips):
            raise Unsafe("the rotation mode is animated; keep to one mode")

    def mode_is_animated(self, target: Target, clips: list[Clip]) -> bool:
        """Return whether a driver or a key changes the target's rotation mode. Keys that repeat it do not count."""
        path, number = target.prefix + "rotation_mode", mode_number(target.mode)
        everywhere = [*clips, *(use.clip for use in self.uses.of(target.object, "USED"))]
        fcurves = [fcurve for clip in everywhere for fcurve in clip.by_path.get(path, {}).values()]
        keyed = any(not fcurve.mute and (read_values(fcurve) != number).any() for fcurve in fcurves)
        return keyed or bool(self.drivers.driven(target, "rotation_mode"))

    def require_undriven(self, target: Target, name: str, channels: Iterable[int]) -> None:
        if set(self.drivers.driven(target, name)).intersection(channels):
            raise Unsafe("the rotation is driven, so it is left as it is; work on the control that drives it")

    def require_unread(self, target: Target, name: str, channels: list[int]) -> None:
        for reader in self.drivers.reading(target) if channels else ():
            if reader.reads(name, channels):
                raise Unsafe(f"{reader.label} reads the raw angles; have it read the rotation in a fixed order instead")

    def require_unblended(self, binding: Binding, edit: Edit | None, fades: frozenset[Span] = frozenset()) -> None:
        """Raise `Unsafe` if the NLA blends what `edit` changes. None is a conversion, where muted tracks count."""
        obj = binding.target.object
        if not self.layers(obj, muted=edit is None):
            return
        if edit:
            layers = [replace(layer, weak=tuple(set(layer.weak) - fades)) for layer in self.layers(obj)]
            name = blended_with(layers, binding, edit.span, turns_only=edit.turns_only)
        else:
            name = blended_with(self.layers(obj, muted=True), binding, converting=True)
        if name:
            raise Unsafe(f'the NLA blends "{name}" channel by channel; bake the strips, or use Force')

    def require_known_rest(self, binding: Binding) -> None:
        """Raise `Unsafe` if the binding's unkeyed channels depend on where, or after what, its action plays."""
        unkeyed = [channel for channel in range(len(binding.fcurves)) if channel not in binding.keyed]
        uses = self.uses.of(binding.target.object, "ALL") if unkeyed else []
        own = [use for use in uses if use.clip == binding.clip]
        if not own:
            return
        rests = [replace(binding, use=use).rest[unkeyed] for use in own]
        if not binding.use.in_constraint and (binding.use.strip or not binding.use.plays):
            played = (use.clip.by_path.get(binding.path, {}) for use in uses if use.plays)
            rests += [
                np.where(np.array(unkeyed) == channel, extreme, rests[0])
                for fcurves in played
                for channel in unkeyed
                if channel in fcurves and len(values := read_values(fcurves[channel]))
                for extreme in (values.min(), values.max())
            ]
        differs = np.ptp(rests, axis=0) > 1e-6
        if differs.any():
            name = channel_names(binding.mode)[unkeyed[differs.argmax()]]
            raise Unsafe(
                f'"{binding.clip.name}" leaves {name} unkeyed, so what it plays there varies; key {name} in it'
            )

    def require_free_mode(self, target: Target, mode: str) -> None:
        """Raise `Unsafe` if a driver, shader or constraint depends on the target's channels or their order.

        The proof sees only the poses on the timeline. This also covers spare actions, and poses yet to be made.
        """
        for name in target.rotation_properties() + target.rotation_properties(mode):
            self.require_undriven(target, name, range(4))
        for reader in self.drivers.reading(target):
            raise Unsafe(f"{reader.label} reads its rotation channels; change that, or use Force")
        # Constraints set to the default order use their owner's, and XYZ if that is not Euler.
        before, after = (order if order in ORDERS else "XYZ" for order in (target.mode, mode))
        if before == after:
            return
        for constraint in target.constraints:
            if _has_default_order(constraint):
                raise Unsafe(f'the constraint "{constraint.name}" uses its order; set that to {before}, or use Force')
        for constraint in (*target.constraints, *self._children_of.get(target, ())):
            if _splits_rotation(constraint):
                raise Unsafe(
                    f'the constraint "{constraint.name}" of "{constraint.id_data.name}" takes single axes in its '
                    "order; bake the constraint, or use Force"
                )

    @cached_property
    def _children_of(self) -> dict[Target, list[Any]]:
        found: dict[Target, list[Any]] = {}
        for constraint in (c for obj in bpy.data.objects for c in constraints_of(obj, "CHILD_OF")):
            if parent := constraint.target:
                found.setdefault(Target(parent, parent.pose and (constraint.subtarget or None)), []).append(constraint)
        return found


def _has_default_order(constraint: Any) -> bool:
    c = constraint
    if c.type == "COPY_ROTATION" and c.euler_order == "AUTO":
        whole = c.use_x and c.use_y and c.use_z and not (c.invert_x or c.invert_y or c.invert_z)
        return not whole or c.mix_mode in ("ADD", "OFFSET")
    if c.type == "LIMIT_ROTATION" and c.euler_order == "AUTO":
        return bool(c.use_limit_x or c.use_limit_y or c.use_limit_z)
    if c.type == "TRANSFORM":
        reads = c.map_from == "ROTATION" and c.from_rotation_mode == "AUTO"
        return reads or (c.map_to == "ROTATION" and c.to_euler_order == "AUTO")
    return False


def _splits_rotation(constraint: Any) -> bool:
    """Return whether a constraint takes single axes in its owner's order, with no order setting of its own."""
    if constraint.type == "CHILD_OF":
        return len({constraint.use_rotation_x, constraint.use_rotation_y, constraint.use_rotation_z}) > 1
    return bool(constraint.type == "PIVOT" and constraint.rotation_range != "ALWAYS_ACTIVE")
