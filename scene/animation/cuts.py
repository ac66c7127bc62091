"""Cuts: moments at which the animation is meant to jump. A span is in animation time, and excludes its start."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...core.curves.easing import CONSTANT
from ...core.curves.keys import BREAKDOWN, GENERATED
from ...core.flips.standing_out import Ratio, stands_out
from ...core.rotation.forms import Array, angle_between, quaternion_from
from ..rig.targets import TRANSFORMS, Target, bone_in, expand
from .bindings import Binding, bindings_of
from .keys import read_keys
from .timing import Span
from .uses import Use, Uses

_THROWN = 0.5  # A switch goes at least this share of its whole range at once.
_LEAST_LEAP, _MOVES = np.radians(3), np.radians(0.05)
_FEWEST_BONES = 3
# Cures key steps into these so that nothing jumps. A pole angle steps where it wraps.
CORRECTION, OFFSET, STEADY_AIM = "Flip Correction", "unflip_offset", "Aim Without Flipping"
_NO_SWITCHES = (f'constraints["{CORRECTION}', f'constraints["{STEADY_AIM}', f'["{OFFSET}', "].pole_angle")


class Switch(NamedTuple):
    """The F-Curve of a property that is thrown, other than a transform; and the object or bone that holds it."""

    holder: Target
    fcurve: Any
    use: Use


class Cuts:
    """Tells cuts from pops. It remembers its answers, so make a new one after any edit."""

    def __init__(self, scene: Any, playing: Callable[[Any], list[Use]]) -> None:
        """Without a scene, no camera switches. `playing` gives what an object plays."""
        self._playing = playing
        self._jumps: dict[tuple[Any, Span], bool] = {}
        markers = scene.timeline_markers if scene else ()
        self._cameras = [marker.frame for marker in markers if marker.camera]

    def is_cut(self, target: Target, upstream: Iterable[Target], span: Span, whole_rigs: bool = True) -> bool:
        """Return whether the shot or a clip changes for a target that follows `upstream`, so that anything may jump.

        A camera switch, and most of a rig leaping at once, count only with `whole_rigs`.
        """
        for obj in {each.object for each in (target, *upstream)}:
            if (whole_rigs and self.is_jump_cut(obj, span)) or _action_begins_or_ends(obj, span):
                return True
            if any(_clip_changes(use, span) for use in self._playing(obj)):
                return True
        return False

    def steps(self, nodes: Iterable[Target], span: Span) -> bool:
        """Return whether a transform of one of these nodes is keyed in steps, and steps in the span."""
        return any(not _is_a_cures(*each) for each in self._stepping(nodes, span))

    def has_a_cures_step(self, node: Target, span: Span) -> bool:
        """Return whether the node's transform steps in the span by keys such as a cure writes to undo a jump."""
        return any(_is_a_cures(*each) for each in self._stepping([node], span))

    def _stepping(self, nodes: Iterable[Target], span: Span) -> Iterator[tuple[Any, float, float]]:
        """Yield each transform curve of these nodes that steps in the span, with the span in its own frames."""
        nodes = set(nodes)
        for obj in {node.object for node in nodes}:
            for use in self._playing(obj):
                start, end = np.sort(use.timing.to_action(np.array(span))).tolist()
                for path, fcurves in use.clip.by_path.items():
                    if path.endswith(TRANSFORMS) and Target(obj, bone_in(path)) in nodes:
                        yield from ((each, start, end) for each in fcurves.values() if _jumps(each, start, end))

    def switches(self, objects: Iterable[Any], span: Span) -> list[Switch]:
        """Return the switches of these objects that are thrown in the span."""
        found = []
        for switch in self._properties(objects):
            start, end = np.sort(switch.use.timing.to_action(np.array(span))).tolist()
            if _jumps(switch.fcurve, start, end):
                found.append(switch)
        return found

    def switch_times(self, objects: Iterable[Any]) -> Array:
        """Return the times of the keys on which a switch of these objects may have been thrown."""
        times = [np.empty(0)]
        for switch in self._properties(objects):
            keys = read_keys(switch.fcurve)
            is_quick = (keys["interpolation"][:-1] == CONSTANT) | (np.diff(keys["time"]) <= 1)
            changes = np.abs(np.diff(keys["value"]))
            is_thrown = is_quick & (changes > _THROWN * changes.max(initial=0))
            times.append(switch.use.timing.all_times(keys["time"][1:][is_thrown].astype(float)))
        return np.concatenate(times)

    def _properties(self, objects: Iterable[Any]) -> Iterator[Switch]:
        for obj in objects:
            for use in self._playing(obj):
                for path, fcurves in use.clip.by_path.items():
                    is_a_switch = not (path.endswith(TRANSFORMS) or any(each in path for each in _NO_SWITCHES))
                    if is_a_switch and (holder := Target(obj, bone_in(path))).owner:
                        yield from (Switch(holder, fcurve, use) for fcurve in fcurves.values())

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


def _clip_changes(use: Use, span: Span) -> bool:
    """Return whether the span holds a strip's edge, or a key that switches the NLA or shows or hides the object."""
    if any(span[0] - 1e-3 <= edge <= span[1] + 1e-3 for edge in use.timing.edges):
        return True
    if use.strip and any(_jumps(fcurve, *span) for fcurve in use.strip.fcurves):
        return True
    start, end = np.sort(use.timing.to_action(np.array(span))).tolist()
    paths = (path for path in use.clip.by_path if path.startswith(("animation_data", "hide_")))
    return any(_jumps(fcurve, start, end) for path in paths for fcurve in use.clip.by_path[path].values())


def _is_a_cures(fcurve: Any, start: float, end: float) -> bool:
    """Return whether a curve's step in these frames is between two keys of a cure that are not whole frames apart.

    Those are Generated keys, or Breakdowns in files that an earlier release has cured.
    """
    keys = read_keys(fcurve)
    first, second = keys[:-1], keys[1:]
    is_here = (first["interpolation"] == CONSTANT) & (start <= second["time"]) & (second["time"] <= end)
    are_added = (first["type"] == second["type"]) & np.isin(second["type"], (GENERATED, BREAKDOWN))
    length = second["time"] - first["time"]
    return bool((is_here & are_added & (np.abs(length - length.round()) > 1e-4)).any())


def _jumps(fcurve: Any, start: float, end: float) -> bool:
    """Return whether an F-Curve changes between two frames by a step, or by most of a switch's range."""
    change = abs(fcurve.evaluate(end) - fcurve.evaluate(start))
    if change < 1e-6 or fcurve.mute:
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
