"""F-Curve modifiers: which would act differently on other numbers, and how to carry the rest over."""

from typing import Any

import numpy as np

from ..core.curves import VALUES, Curve
from ..core.edits import Edit
from ..core.rotations import ORDERS, wrap
from .journal import Journal

Settings = dict[str, Any]
_COSMETIC = {"rna_type", "name", "active", "show_expanded", "is_valid"}
_OF_TIME = ("CYCLES", "STEPPED")


def settings_of(fcurve: Any) -> list[Settings]:
    """The plain settings of each modifier, which for Cycles and Stepped is all of them."""
    return [
        {
            item.identifier: getattr(modifier, item.identifier)
            for item in modifier.bl_rna.properties
            if item.identifier not in _COSMETIC and item.type != "COLLECTION" and not getattr(item, "is_array", False)
        }
        for modifier in fcurve.modifiers
    ]


def is_of_time(settings: Settings) -> bool:
    """Whether the modifier only changes which frame is played, in full."""
    partial = settings["use_influence"] and settings["influence"] < 1
    fades = settings["use_restricted_range"] and (settings["blend_in"] or settings["blend_out"])
    return settings["type"] in _OF_TIME and not partial and not fades


def has_offset(settings: Settings) -> bool:
    return not settings["mute"] and "REPEAT_OFFSET" in (settings.get("mode_before"), settings.get("mode_after"))


def without_offset(settings: Settings) -> Settings:
    return {name: "REPEAT" if value == "REPEAT_OFFSET" else value for name, value in settings.items()}


def timing(stack: list[Settings], curve: Curve) -> Any:
    """Equal for curves whose modifiers play the same frames at the same times."""
    active = [settings for settings in stack if settings["type"] in _OF_TIME and not settings["mute"]]
    cycles = any(settings["type"] == "CYCLES" for settings in active)
    # Whether a cycle is offset changes the values played, not the frames.
    plain = [without_offset(settings) for settings in active]
    return plain, (curve.times[0], curve.times[-1]) if cycles else None


def replace_stack(journal: Journal, fcurve: Any, stack: list[Settings]) -> None:
    old = settings_of(fcurve)
    if old != stack:
        journal.on_error(_set_stack, fcurve, old)
        _set_stack(fcurve, stack)


def _set_stack(fcurve: Any, stack: list[Settings]) -> None:
    for modifier in list(fcurve.modifiers):
        fcurve.modifiers.remove(modifier)
    for settings in stack:
        modifier = fcurve.modifiers.new(settings["type"])
        for _ in range(2):  # The ends of a range clamp each other.
            for name, value in settings.items():
                if name != "type" and getattr(modifier, name) != value:
                    setattr(modifier, name, value)


def acts_differently(fcurves: list[Any], edit: Edit) -> str | None:
    """The type of a modifier that would play something else after the edit."""
    if not any(fcurve is not None and len(fcurve.modifiers) for fcurve in fcurves):
        return None
    stacks = [[] if fcurve is None else settings_of(fcurve) for fcurve in fcurves]
    for channel in edit.involved:
        for settings in stacks[channel]:
            if not settings["mute"] and not _is_harmless(settings, channel, edit):
                return str(settings["type"])
    # Channels that change solution together must go on playing the same frame together.
    moving = [(stacks[c], curve) for c in edit.involved if (curve := edit.after.curves[c]) and not curve.is_still]
    timings = [timing(stack, curve) for stack, curve in moving]
    if not edit.turns_only and any(other != timings[0] for other in timings):
        return next(str(plain[0]["type"]) for plain, _ in timings if plain)
    return None


def _is_harmless(settings: Settings, channel: int, edit: Edit) -> bool:
    kind = settings["type"]
    old, new = edit.before.curves[channel], edit.after.curves[channel]
    if old is None or new is None:
        return False
    euler, mirrored = edit.before.mode in ORDERS, channel in edit.mirrored
    if kind in _OF_TIME:
        if not is_of_time(settings) or (
            kind == "CYCLES" and not np.array_equal(old.times[[0, -1]], new.times[[0, -1]])
        ):
            return False
        if not has_offset(settings):
            return True
        # Each cycle adds the gap between the first key and the last, on mirrored keys too.
        before, after = (float(curve.keys["value"][-1]) - float(curve.keys["value"][0]) for curve in (old, new))
        misses = np.array([after - before, after + before if mirrored else 0])
        return bool(np.abs(wrap(misses) if euler else misses).max() < 1e-5)
    if kind == "LIMITS":
        low = settings["min_y"] if settings["use_min_y"] else -np.inf
        high = settings["max_y"] if settings["use_max_y"] else np.inf
        values = np.concatenate([curve.keys[name] for curve in (old, new) for name in VALUES])
        retimes = (settings["use_min_x"] or settings["use_max_x"]) and not edit.turns_only
        return bool(low <= values.min() and values.max() <= high) and not retimes
    adds = settings["blend_type"] != "MULTIPLY" if kind == "NOISE" else settings.get("use_additive", False)
    # What is added to an angle commutes with any shift; but on the middle angle it leaves lock.
    middle = euler and channel == "XYZ".index(edit.before.mode[1])
    return bool(adds and not mirrored and (edit.turns_only or (euler and not middle)))
