"""Temporary edits that a sampler plays, and that the user's scene does not notice.

Setting a property tells every scene to evaluate its owner again. That drops unkeyed poses, and the caches of the
simulations behind it. So these tell no scene, and are made to the scratch scene's own copies too. Each is taken back
when its context ends, and the user's scene must not be updated before then.

Blender may make those copies anew at any frame, so what is inside one is looked up afresh for each write.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from ...core.curves.keys import VALUES, copy_keys
from ...core.rotation.forms import Array
from ..animation.actions import clips_in
from ..animation.keys import read_keys, write_keys
from ..journal import Journal
from ..rig.dependencies import ConstraintOrDriver
from ..rig.targets import Target
from .player import played_with
from .solos import set_silently, values_with


def switched_off(mechanism: ConstraintOrDriver) -> AbstractContextManager[None]:
    """Return a context inside which a constraint or a driver is muted."""
    owner = mechanism.owner

    def mute_driver(journal: Journal, _copy_of: Callable[[Any], Any]) -> None:
        set_silently(journal, owner.object.animation_data.drivers, [mechanism.fcurve], "mute", True)

    def mute_constraint(journal: Journal, copy_of: Callable[[Any], Any]) -> None:
        def stack() -> Any:
            return Target(copy_of(owner.object), owner.bone).owner.constraints

        def put(name: str, values: Array) -> None:
            stack().foreach_set(name, values)

        for name, value in (("mute", True), ("influence", 0)):  # One of the two may be keyed.
            old, new = values_with(stack(), [stack()[mechanism.name]], name, value)
            journal.on_error(put, name, old)
            put(name, new)

    return played_with(mute_constraint, [owner]) if mechanism.constraint else played_with(mute_driver)


def held_still(control: Target, values: dict[Any, float]) -> AbstractContextManager[None]:
    """Return a context inside which each of these F-Curves of a control plays its one value on every frame."""
    modifiers = [fcurve.modifiers for fcurve in values if fcurve.modifiers]

    def hold(journal: Journal, copy_of: Callable[[Any], Any]) -> None:
        def put(action: Any, place: int, keys: Array) -> None:
            write_keys(_fcurves_in(copy_of(action))[place], keys)

        for fcurve, (place, keys) in own.items():
            journal.on_error(put, fcurve.id_data, place, keys)
            level = copy_keys(keys)
            for name in VALUES:
                level[name] = values[fcurve]
            put(fcurve.id_data, place, level)
        for stack in modifiers:
            set_silently(journal, stack, list(stack), "mute", True)

    own = {f: (_fcurves_in(f.id_data).index(f), read_keys(f)) for f in values if f.keyframe_points}
    return played_with(hold, None if modifiers else [control])


def _fcurves_in(action: Any) -> list[Any]:
    return [fcurve for clip in clips_in(action) for fcurve in clip.fcurves[:]]
