"""Finds what the sampler cannot play as the user's scene does."""

from typing import Any

from ..rig.blocks import drivers_of
from ..rig.scripts import Script
from .scratch import SceneProperties, SceneRead


def unplayable_drivers(blocks: list[Any], scene: Any) -> list[Any]:
    """Return the F-Curves of these data-blocks' drivers that would stand still in the scratch scene."""
    fcurves = [fcurve for block in blocks for fcurve in drivers_of(block)]
    if not fcurves:
        return []
    reads = SceneProperties(scene)

    def stands_still(driver: Any) -> bool:
        out_of_reach = any(reads.how(variable) is SceneRead.NOT_AT_ALL for variable in driver.variables)
        return out_of_reach or Script(driver).reads_open_scene

    return [fcurve for fcurve in fcurves if stands_still(fcurve.driver)]


def what_it_reads(driver: Any) -> str:
    if Script(driver).reads_open_scene:
        return f"the open scene ({driver.expression})"
    return ", ".join(filter(None, (variable.targets[0].data_path for variable in driver.variables)))


def in_edit_mode(objects: list[Any]) -> list[Any]:
    """Return the armature objects that are in Edit Mode, where Blender does not pose them."""
    return [obj for obj in objects if obj.pose and obj.data.is_editmode]
