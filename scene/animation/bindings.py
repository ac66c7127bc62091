"""The F-Curves of one rotation property in one clip, read as a track and written from one."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...core.curves.keys import Curve, without_twins
from ...core.curves.tracks import Track
from ...core.flips.candidates import looks_clean
from ...core.flips.edits import Edit
from ...core.rotation.forms import ORDERS, Array, channel_names, identity
from ..journal import Journal
from ..rig.targets import Target, expand, rotation_property
from .actions import Clip
from .handles import write_repaired
from .keys import peek_values, read_keys, read_values, write_keys
from .uses import Use, Uses


@dataclass(frozen=True)
class Binding:
    """The F-Curves of one rotation property of a target, in one use of a clip."""

    target: Target
    use: Use
    name: str  # Of the property, such as "rotation_euler".
    mode: str

    @property
    def clip(self) -> Clip:
        return self.use.clip

    @property
    def path(self) -> str:
        return self.target.prefix + self.name

    @property
    def identity(self) -> tuple[Clip, str]:
        """A key that is equal for all users of the same curves."""
        return self.clip, self.path

    @cached_property
    def fcurves(self) -> list[Any]:
        """Per channel, the F-Curve or None. `writable` keeps this up to date."""
        found = self.clip.by_path.get(self.path, {})
        return [found.get(channel) for channel in range(len(channel_names(self.mode)))]

    @property
    def keyed(self) -> dict[int, Any]:
        """The F-Curves that hold anything, by channel."""
        return {channel: fcurve for channel, fcurve in enumerate(self.fcurves) if _holds_keys(fcurve)}

    @property
    def is_delta(self) -> bool:
        return self.name.startswith("delta_")

    @property
    def is_stranded(self) -> bool:
        """Whether the target is in a rotation mode that does not play these curves."""
        return self.name != rotation_property(self.target.mode, self.is_delta)

    def in_mode(self, mode: str) -> "Binding":
        """Return the binding of the same target and clip in another rotation mode."""
        return replace(self, name=rotation_property(mode, self.is_delta), mode=mode)

    def in_use(self, use: Use) -> "Binding":
        return replace(self, use=use)

    def for_user(self, obj: Any) -> "Binding":
        return replace(self, target=Target(obj, self.target.bone))

    def looks_clean(self) -> bool:
        values = None if None in self.fcurves else peek_values(self.fcurves)
        if values is None:  # A shorter channel is filled up with its last value.
            columns = [np.empty(0) if fcurve is None else read_values(fcurve) for fcurve in self.fcurves]
            values = self.rest[:, None].repeat(max(1, *map(len, columns)), axis=1)
            for row, column in zip(values, columns):
                if len(column):
                    row[: len(column)], row[len(column) :] = column, column[-1]
        return looks_clean(values, self.mode)

    def read(self) -> Track:
        curves: list[Curve | None] = [None] * len(self.fcurves)
        for channel, fcurve in self.keyed.items():
            extrapolates = fcurve.extrapolation == "LINEAR"
            curves[channel] = Curve(without_twins(read_keys(fcurve), extrapolates), extrapolates)
        return Track(self.mode, tuple(curves), self.rest)

    @property
    def rest(self) -> Array:
        """The values (channels,) that unkeyed channels play: the target's, or zero turn in an Action constraint."""
        return identity(self.mode) if self.use.in_constraint else self.target.values(self.name)

    def writable(self, journal: Journal, channel: int, model: Any, old: Curve | None = None) -> Any:
        """Return a channel's F-Curve, with its keys (`old`, if they were read already) noted in the journal.

        A missing one is made, with the group and looks of the F-Curve `model`.
        """
        fcurve = self.fcurves[channel]
        journal.touch(self.clip.action)
        if fcurve is not None:
            journal.on_error(write_keys, fcurve, _stored(fcurve, old))
            return fcurve
        group = model.group and model.group.name
        fcurve = self.fcurves[channel] = self.clip.new_fcurve(journal, self.path, channel, group)
        journal.on_error(self.fcurves.__setitem__, channel, None)
        fcurve.select, fcurve.hide, fcurve.auto_smoothing = model.select, model.hide, model.auto_smoothing
        if model.color_mode in ("AUTO_RGB", "AUTO_YRGB"):
            fcurve.color_mode = "AUTO_RGB" if self.mode in ORDERS else "AUTO_YRGB"
        return fcurve

    def write(self, journal: Journal, edit: Edit) -> None:
        model = next(fcurve for fcurve in self.fcurves if fcurve is not None)
        for channel in edit.changed:
            old = edit.before.curves[channel]
            fcurve = self.writable(journal, channel, model, old)
            curve = edit.after.keyed_curves[channel]
            if channel in edit.relax:
                write_repaired(fcurve, _stored(fcurve, old) if old else None, curve, *edit.relax[channel])
            else:
                write_keys(fcurve, curve.keys)


def _stored(fcurve: Any, read: Curve | None) -> Array:
    """Return all the F-Curve's keys, even two on one frame. `read` is reused if it has them all."""
    return read.keys if read and len(read.keys) == len(fcurve.keyframe_points) else read_keys(fcurve)


def _holds_keys(fcurve: Any) -> bool:
    return fcurve is not None and bool(fcurve.keyframe_points or fcurve.sampled_points)


def bindings_of(target: Target, uses: list[Use], mode: str | None = None) -> Iterator[Binding]:
    """Yield a binding for each clip and rotation property with keys, in `mode` or else the target's."""
    if not uses:
        return
    mode = mode or target.mode
    seen = set()
    for name in target.rotation_properties(mode):
        for use in uses:
            if target.prefix + name in use.clip.by_path and (use.clip, name) not in seen:
                seen.add((use.clip, name))
                binding = Binding(target, use, name, mode)
                if any(map(_holds_keys, binding.fcurves)):
                    yield binding


def users_of(binding: Binding, uses: Uses, dormant: bool = False) -> list[Binding]:
    """Return the binding, then one for each other target that plays its curves, or with `dormant` has them."""
    others = (binding.for_user(obj) for obj in uses.users(binding.clip) if obj != binding.target.object)
    return [binding, *(b for b in others if b.target.owner and (dormant or b.name in b.target.rotation_properties()))]


def targets_of(fcurves: Iterable[Any], objects: Iterable[Any]) -> list[Target]:
    """Return the targets among `objects` and their bones that these F-Curves rotate in the active action."""
    wanted, uses = set(fcurves), Uses()
    return [
        target
        for target in expand(obj for obj in objects if obj.animation_data)
        if any(wanted.intersection(b.fcurves) for b in bindings_of(target, uses.of(target.object, "ACTIVE")))
    ]
