"""Which F-Curve modifiers would act differently on other numbers."""

from typing import Any

import numpy as np

from ..core.curves.keys import VALUES
from ..core.flips.candidates import angle_channels
from ..core.flips.edits import Edit
from ..core.rotation.forms import ORDERS, wrap
from ..scene.animation.modifiers import OF_TIME, Settings, has_offset, is_of_time, settings_of, timing


def acts_differently(fcurves: list[Any], edit: Edit) -> str | None:
    """Return the type of an F-Curve modifier that would play something else after the edit, if any."""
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
    if kind in OF_TIME:
        cycle_changes = kind == "CYCLES" and not np.array_equal(old.times[[0, -1]], new.times[[0, -1]])
        if cycle_changes or not is_of_time(settings):
            return False
        if not has_offset(settings):
            return True
        # Each cycle adds the gap between the first key and the last, on mirrored keys too.
        before, after = (float(curve.keys["value"][-1]) - float(curve.keys["value"][0]) for curve in (old, new))
        misses = np.array([after - before, after + before if mirrored else 0])
        return bool(np.abs(wrap(misses) if angle_channels(edit.before.mode)[channel] else misses).max() < 1e-5)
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
