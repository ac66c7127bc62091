"""Whose rotation a driver's Python can walk to, from `self` and from what its variables hold.

It follows every attribute that the code mentions, in any order, so it errs towards more.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import bpy

from ..core.graph import reachable
from ..scene.animation.uses import Uses
from ..scene.rig.scripts import Script
from ..scene.rig.targets import Target, expand

_LISTS = (bpy.types.bpy_prop_collection, tuple, list)
_CURVE_WORDS = ("fcurves", "evaluate", "keyframe_points")


def reached_from(starts: Iterable[Any], script: Script, uses: Uses) -> set[Target]:
    """Objects and bones whose channels it may read, directly or through their F-Curves."""
    reads_channels = script.mentions("rotation_")
    reads_curves = any(map(script.mentions, _CURVE_WORDS))
    places = _walk(starts, script) if reads_channels or reads_curves else []
    owners = [place for place in places if isinstance(place, bpy.types.Object | bpy.types.PoseBone)]
    targets = set(map(Target.of, owners)) if reads_channels else set()
    return targets | players_of(places, uses) if reads_curves else targets


def players_of(places: Iterable[Any], uses: Uses) -> set[Target]:
    """All objects, with their bones, that use an action in which one of these places lies."""
    blocks = (getattr(place, "id_data", None) for place in places)
    actions = {block for block in blocks if isinstance(block, bpy.types.Action)}
    if not actions:
        return set()
    players = [obj for obj in bpy.data.objects if any(use.clip.action in actions for use in uses.of(obj, "ALL"))]
    return set(expand(players))


def _walk(starts: Iterable[Any], script: Script) -> list[Any]:
    """Return the structs that the script's attribute names lead to from `starts`, in any order and to any depth."""

    def attributes_of(place: Any) -> Iterator[Any]:
        for name in script.names:
            yield from _places_in(getattr(place, name, None), script)

    return reachable((place for start in starts for place in _places_in(start, script)), attributes_of)


def _places_in(value: Any, script: Script) -> Iterator[Any]:
    """Of a list, the items that the code names, or else all."""
    items = value if isinstance(value, _LISTS) else [value]
    structs = [item for item in items if isinstance(item, bpy.types.bpy_struct)]
    yield from [item for item in structs if script.spells_out(getattr(item, "name", ""))] or structs
