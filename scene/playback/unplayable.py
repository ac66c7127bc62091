"""What a stage cannot play as the user's scene does."""

from typing import Any

from ..rig.blocks import drivers_of
from ..rig.scripts import Script
from .scratch import SceneProperties, SceneRead


def unplayable_drivers(blocks: list[Any], scene: Any) -> list[Any]:
    """The F-Curves of those drivers of these data-blocks that would stand still."""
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
    """The armatures among them that Blender does not pose just now."""
    return [obj for obj in objects if obj.pose and obj.data.is_editmode]
