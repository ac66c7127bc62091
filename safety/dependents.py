"""What may depend on an object. It goes by references alone and knows no rules, so it errs towards more."""

from functools import cached_property
from typing import Any, NamedTuple

import bpy

from ..core.graph import reachable
from ..scene.animation.timing import scene_of
from ..scene.animation.uses import Uses
from ..scene.playback.unplayable import in_edit_mode, unplayable_drivers, what_it_reads
from ..scene.rig.blocks import Value, driven_values, drivers_of
from ..scene.rig.targets import constraints_of

# These hold objects without reading them, so nothing depends on an object through them.
_CONTAINERS = {"SCENE", "WINDOWMANAGER", "SCREEN", "WORKSPACE"}


class Watched(NamedTuple):
    """Objects whose matrices, and driven properties whose values, may change."""

    objects: list[Any]
    values: list[Value]


class Dependents:
    """Finds what the proof has to watch. Its net is wider than that of `Dependencies`, which knows only poses."""

    def __init__(self, uses: Uses) -> None:
        self._owners = uses.blocks

    def is_plain(self, obj: Any) -> bool:
        """Return whether the object's action plays straight into its matrices, and all else only follows those."""
        if (obj.animation_data and obj.animation_data.nla_tracks) or any(constraints_of(obj)):
            return False
        return self.of({obj}) == ([obj], [])

    def of(self, objects: set[Any]) -> Watched:
        """Return the objects and all that refers to them. A mere child is left out: it moves only with its parent."""
        reached = self._reaching(objects | self._roaming) if self._drivers or self._constrained else objects
        values = driven_values({block: owner for block, owner in self._owners.items() if owner in reached})
        moving = objects | {
            b for b in reached if b in self._constrained or (b.id_type == "OBJECT" and b in self._drivers)
        }
        return Watched(sorted(moving, key=lambda obj: obj.name_full), values)

    def blind_spot(self, obj: Any) -> str | None:
        """Return words for something that cannot be played, and that a change to this object could act on."""
        if self.is_plain(obj):
            return None
        reached = [block for block in self._reaching({obj}) if block.id_type == "OBJECT"]
        if edited := in_edit_mode(reached):
            return f'"{edited[0].name}" is in Edit Mode, where it does not play'
        for fcurve in unplayable_drivers(reached, scene_of(obj)):
            if fcurve.data_path.startswith("animation_data.") or "constraints[" in fcurve.data_path:
                driver = f'the driver on {fcurve.data_path} of "{fcurve.id_data.name}"'
                return f"{driver} reads {what_it_reads(fcurve.driver)}, which cannot be played"
        return None

    def _reaching(self, blocks: set[Any]) -> set[Any]:
        return set(reachable(blocks, lambda block: () if block.id_type in _CONTAINERS else self._users.get(block, ())))

    @cached_property
    def _users(self) -> dict[Any, set[Any]]:
        return dict(bpy.data.user_map())

    @cached_property
    def _drivers(self) -> dict[Any, list[Any]]:
        return {block: fcurves for block in self._owners if (fcurves := drivers_of(block, muted=True))}

    @cached_property
    def _constrained(self) -> set[Any]:
        return {obj for obj in bpy.data.objects if any(constraints_of(obj))}

    @cached_property
    def _roaming(self) -> set[Any]:
        """Data-blocks with a driver that can read an object without holding a reference to it."""
        return {
            self._owners[block]
            for block, fcurves in self._drivers.items()
            if not block.library and any(_roams(fcurve.driver) for fcurve in fcurves)
        }


def _roams(driver: Any) -> bool:
    if driver.type == "SCRIPTED" and not driver.is_simple_expression:
        return True
    return any(
        variable.type == "CONTEXT_PROP" or (variable.type == "SINGLE_PROP" and variable.targets[0].id_type == "SCENE")
        for variable in driver.variables
    )
