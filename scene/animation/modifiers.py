"""F-Curve modifiers: reading their settings, and writing a stack of them."""

from typing import Any

from ...core.curves.keys import Curve
from ..journal import Journal

Settings = dict[str, Any]
_COSMETIC = {"rna_type", "name", "active", "show_expanded", "is_valid"}
OF_TIME = ("CYCLES", "STEPPED")


def settings_of(fcurve: Any) -> list[Settings]:
    """Return the scalar settings of each of an F-Curve's modifiers. Cycles and Stepped have no others."""
    return [
        {
            item.identifier: getattr(modifier, item.identifier)
            for item in modifier.bl_rna.properties
            if item.identifier not in _COSMETIC and item.type != "COLLECTION" and not getattr(item, "is_array", False)
        }
        for modifier in fcurve.modifiers
    ]


def is_of_time(settings: Settings) -> bool:
    """Return whether a modifier only changes which frame is played, at full influence."""
    partial = settings["use_influence"] and settings["influence"] < 1
    fades = settings["use_restricted_range"] and (settings["blend_in"] or settings["blend_out"])
    return settings["type"] in OF_TIME and not partial and not fades


def has_offset(settings: Settings) -> bool:
    return not settings["mute"] and "REPEAT_OFFSET" in (settings.get("mode_before"), settings.get("mode_after"))


def without_offset(settings: Settings) -> Settings:
    return {name: "REPEAT" if value == "REPEAT_OFFSET" else value for name, value in settings.items()}


def timing(stack: list[Settings], curve: Curve) -> Any:
    """Return a value that is equal for curves whose modifiers play the same frames at the same times."""
    active = [settings for settings in stack if settings["type"] in OF_TIME and not settings["mute"]]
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
