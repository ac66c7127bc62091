"""Cuts: moments at which the animation is meant to jump. A span is in animation time, and excludes its start."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ...core.curves.easing import CONSTANT
from ...core.flips.standing_out import Ratio, stands_out
from ...core.rotation.forms import Array, angle_between, quaternion_from
from ..rig.targets import TRANSFORMS, Target, bone_in, expand
from .bindings import Binding, bindings_of
from .keys import read_keys
from .timing import Span, stretch_of
from .uses import Use, Uses

_THROWN = 0.5  # A switch goes at least this share of its whole range at once.
_LEAST_LEAP, _MOVES = np.radians(3), np.radians(0.05)
_FEWEST_BONES = 3
# Cures key steps into these so that nothing jumps. A pole angle steps where it wraps.
CORRECTION, OFFSET = "Flip Correction", "unflip_offset"
_NO_SWITCHES = (f'constraints["{CORRECTION}', f'["{OFFSET}', "].pole_angle")


class Cuts:
    """Tells cuts from pops. It remembers its answers, so make a new one after any edit."""

    def __init__(self, scene: Any, playing: Callable[[Any], list[Use]]) -> None:
        """Without a scene, no camera switches. `playing` gives what an object plays."""
        self._playing = playing
        self._jumps: dict[tuple[Any, Span], bool] = {}
        markers = scene.timeline_markers if scene else ()
        self._cameras = [marker.frame / stretch_of(scene) for marker in markers if marker.camera]

    def is_cut(self, target: Target, upstream: Iterable[Target], span: Span, steps_cut: bool = True) -> bool:
        """Return whether a jump of the target, which follows `upstream`, is meant. `steps_cut` counts stepped keys."""
        involved: dict[Any, set[str | None]] = {}
        for each in (target, *upstream):
            involved.setdefault(each.object, set()).add(each.bone)
        return any(
            (steps_cut and self.is_jump_cut(obj, span))
            or _action_begins_or_ends(obj, span)
            or any(_switches(use, bones if steps_cut else set(), span) for use in self._playing(obj))
            for obj, bones in involved.items()
        )

    def is_jump_cut(self, obj: Any, span: Span) -> bool:
        """Return whether the camera switches, or most of the object's keyed bones that move at all leap at once."""
        if any(span[0] < time <= span[1] for time in self._cameras):
            return True
        if (obj, span) not in self._jumps:
            times = span[0] + (span[1] - span[0]) * np.arange(-1, 3)
            uses = [
                use
                for use in self._playing(obj)
                if not use.strip or use.strip.frame_start < span[1] <= use.strip.frame_end
            ]
            turns = np.array(
                [_turns(b, times) for target in expand(obj)[1:] for b in bindings_of(target, uses)]
            ).reshape(-1, 3)
            leaps = stands_out(turns[:, 1], turns[:, 0], turns[:, 2], Ratio.ODD, _LEAST_LEAP)
            moving = turns.max(axis=1) > _MOVES
            self._jumps[obj, span] = leaps.sum() >= _FEWEST_BONES and 2 * leaps.sum() > moving.sum()
        return bool(self._jumps[obj, span])


def unmuted_uses(block: Any, uses: Uses) -> list[Use]:
    """Return the active action and the strips of a data-block that are not muted."""
    tracks = block.animation_data.nla_tracks if block.animation_data else ()
    muted = {strip for track in tracks for strip in track.strips if track.mute or strip.mute}
    return [use for use in uses.of(block, "USED") if use.strip not in muted]


def _turns(binding: Binding, times: Array) -> Array:
    frames, values = binding.use.timing.to_action(times).tolist(), binding.rest[:, None].repeat(len(times), axis=1)
    for channel, fcurve in binding.keyed.items():
        values[channel] = [fcurve.evaluate(frame) for frame in frames]
    poses = quaternion_from(values, binding.mode)
    return angle_between(poses[:, :-1], poses[:, 1:])


def _action_begins_or_ends(obj: Any, span: Span) -> bool:
    """Return whether the span holds an end of the object's active action that is not held."""
    animation = obj.animation_data
    if not animation or not animation.action:
        return False
    start, end = animation.action.frame_range
    edges = {"HOLD": (), "HOLD_FORWARD": (start,), "NOTHING": (start, end)}[animation.action_extrapolation]
    return any(span[0] - 1e-3 <= edge <= span[1] + 1e-3 for edge in edges)


def _switches(use: Use, bones: set[str | None], span: Span) -> bool:
    """Return whether the span holds a strip's edge, a stepped key of these bones, or a thrown switch."""
    if any(span[0] - 1e-3 <= edge <= span[1] + 1e-3 for edge in use.timing.edges):
        return True
    frames = use.timing.to_action(np.array(span))
    curves = [
        (f, frames)
        for path, found in use.clip.by_path.items()
        for f in found.values()
        if (bone_in(path) in bones if path.endswith(TRANSFORMS) else not any(each in path for each in _NO_SWITCHES))
    ]
    curves += [(fcurve, np.array(span)) for fcurve in (use.strip.fcurves if use.strip else ())]
    return any(_jumps(fcurve, *np.sort(ends).tolist()) for fcurve, ends in curves if not fcurve.mute)


def _jumps(fcurve: Any, start: float, end: float) -> bool:
    """Return whether an F-Curve changes between two frames by a step, or by most of a switch's range."""
    change = abs(fcurve.evaluate(end) - fcurve.evaluate(start))
    if change < 1e-6:
        return False
    if any(modifier.type == "STEPPED" and not modifier.mute for modifier in fcurve.modifiers):
        return True
    keys = read_keys(fcurve)
    if not fcurve.data_path.endswith(TRANSFORMS) and len(keys) and change >= _THROWN * np.ptp(keys["value"]):
        return True
    # A stepped curve changes at one instant. Asking the curve, not its keys, holds under a Cycles modifier too.
    stepped = bool(len(keys)) and (keys["interpolation"] == CONSTANT).any()
    thirds = np.diff([fcurve.evaluate(frame) for frame in np.linspace(start, end, 4).tolist()])
    return bool(stepped and np.count_nonzero(thirds) == 1)
