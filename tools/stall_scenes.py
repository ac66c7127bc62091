"""The scenes in which stalls are measured. Plain bpy only."""

from typing import Any

import bpy
import numpy as np
import rigs
from legs import KICK, leg, place


def crowd(characters: int = 4, objects: int = 1200) -> Any:
    """Rigify shots among many props, a tenth of which move. Returns the first rig, which is active and in Pose Mode."""
    rig, collection = rigs.rigify_shot(swing=np.radians(8)), bpy.context.scene.collection
    bpy.ops.object.mode_set(mode="OBJECT")
    for number in range(1, characters):
        bpy.ops.object.duplicate()  # With a copy of its action, and its constraints and drivers pointed at itself.
        bpy.context.object.location.x = 2 * number
    mesh = bpy.data.meshes.new("Prop")
    mesh.from_pydata([(0, 0, 0), (0.1, 0, 0), (0, 0.1, 0)], [], [(0, 1, 2)])
    for number in range(objects):
        prop = bpy.data.objects.new(f"Prop {number}", mesh)
        collection.objects.link(prop)
        prop.location = number % 40, 3 + number // 40, 0
        if number % 10 == 0:
            rigs.animate(prop, [(0, 0, 0), (0, 0, 1)], [1, 250], "BEZIER")
    bpy.ops.object.select_all(action="DESELECT")
    rig.select_set(True)
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="POSE")
    return rig


def kicks(count: int, frames: int | None = None) -> Any:
    """A leg that kicks past its pole and back every 60 frames, in a range that fits unless `frames` are given."""
    rigs.reset()
    rig, places = leg(), np.add(KICK[:-1] * count + KICK[-1:], (0.03, 0, 0.1))
    place(rig.pose.bones["foot"], places, 1 + 15 * np.arange(len(places)), "BEZIER")
    bpy.context.scene.frame_end = frames or 60 * count + 1
    return rig
