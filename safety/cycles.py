"""Carrying Cycles and Stepped modifiers through a conversion. No other modifier survives one."""

from ..core.curves.tracks import Track
from ..core.errors import Unsafe
from ..core.orders.conversion import Converted, cycle_error
from ..scene.animation.bindings import Binding
from ..scene.animation.modifiers import Settings, has_offset, is_of_time, settings_of, timing, without_offset


def time_modifiers(binding: Binding, track: Track) -> tuple[Track, list[Settings]]:
    """Return the track to convert, and the modifiers that all its moving channels share. Raises `Unsafe`."""
    stacks = {channel: settings_of(fcurve) for channel, fcurve in binding.keyed.items()}
    if not any(stacks.values()):
        return track, []
    for settings in (settings for stack in stacks.values() for settings in stack):
        if not is_of_time(settings):
            kind = settings["type"].title()
            raise Unsafe(f'a {kind} modifier in "{binding.clip.name}" acts on single channels; bake or remove it')
    moving = {channel: curve for channel, curve in track.keyed_curves.items() if not curve.is_still}
    if not moving:
        return track, max(stacks.values(), key=len)
    timings = [timing(stacks[channel], curve) for channel, curve in moving.items()]
    # A channel that ends where it began is the same with or without offset.
    open_ended = [channel for channel, curve in moving.items() if curve.keys["value"][0] != curve.keys["value"][-1]]
    models = [stacks[channel] for channel in open_ended or moving]
    if any(other != timings[0] for other in timings) or (open_ended and any(m != models[0] for m in models)):
        raise Unsafe(f'the channels in "{binding.clip.name}" cycle or step differently; give them the same modifiers')
    # A still channel's keys outside the cycle would lengthen it.
    first, last = min(c.times[0] for c in moving.values()), max(c.times[-1] for c in moving.values())
    curves = [c if c and first <= c.times[0] and c.times[-1] <= last else None for c in track.curves]
    return Track(track.mode, tuple(curves), track.values[:, 0]), models[0]


def cycles_forever(stack: list[Settings]) -> bool:
    """Return whether the modifiers repeat the curve endlessly both ways, so that extrapolation never shows."""
    return any(
        s["type"] == "CYCLES"
        and not (s["mute"] or s["use_restricted_range"] or s["cycles_before"] or s["cycles_after"])
        and "NONE" not in (s["mode_before"], s["mode_after"])
        for s in stack
    )


def carry_offset(stack: list[Settings], source: Track, result: Converted, tolerance: float) -> list[Settings]:
    """Return the converted track's modifiers: with offset if that carries over, else without. Raises `Unsafe`."""
    limit = max(tolerance, result.error * 1.05)
    if not any(has_offset(settings) for settings in stack) or cycle_error(source, result.track, offset=True) <= limit:
        return stack
    if cycle_error(source, result.track, offset=False) <= limit:
        return [without_offset(settings) for settings in stack]
    raise Unsafe(f"Cycles with offset would go elsewhere in {result.track.mode}; bake the cycles")
