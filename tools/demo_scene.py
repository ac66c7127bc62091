"""The part of the demo that runs on the bpy wheel."""

import importlib
import sys
from math import radians
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from extension import MODULE, build, install
from legs import hand_keyed_kick
from mathutils import Euler


def show(label: str, angles: Any) -> None:
    print(f"  {label:<12}" + "".join(f"{round(a, 1) + 0:8.1f}°" for a in np.degrees(angles).tolist()))


def key_one_pose(api: Any, obj: Any) -> None:
    obj.rotation_euler = (0, radians(70), 0)
    obj.keyframe_insert("rotation_euler", frame=1)
    bpy.context.scene.frame_set(24)
    obj.rotation_euler = np.radians((180, 75, 180))
    solutions = api.solutions(obj)
    print(f"{obj.name} is keyed at (0°, 70°, 0°) on frame 1. Its pose on frame 24 has two solutions:")
    show("first", solutions.first)
    show("second", solutions.second)
    api.key_safe([obj])
    show("keyed as", obj.rotation_euler)


def bake_with_flips(obj: Any) -> None:
    """Keys taken from matrices one by one, as a solver or a retargeter writes them."""
    for frame in range(1, 49):
        obj.rotation_euler = Euler(np.radians((2 * frame, 5 * frame, 9 * frame))).to_matrix().to_euler()
        obj.keyframe_insert("rotation_euler", frame=frame)


def cure_a_knee(api: Any) -> None:
    knee = hand_keyed_kick()
    pops = api.check([knee], playback=True).findings
    pop = min(pops, key=lambda each: each.frame)
    print(f"\nA leg kicks past its pole and back. On frame {pop.frame:g}: {pop.message}.")
    print(f"  {api.cure(pops).changes[0].description}.")
    print(f"  Checked again: {api.check([knee], playback=True).summary()}.")
    bpy.data.objects.remove(knee)


def main(folder: Path) -> int:
    archive = build(folder)
    api = install(archive)
    key_one_pose(api, bpy.data.objects["Cube"])
    cure_a_knee(api)
    bpy.context.scene.frame_end = 48
    bpy.ops.mesh.primitive_monkey_add(location=(0, 4, 0))
    bake_with_flips(bpy.context.object)
    shot, fixed, report = folder / "flipping.blend", folder / "fixed", folder / "report.html"
    bpy.context.preferences.filepaths.save_version = 0
    bpy.ops.wm.save_as_mainfile(filepath=str(shot))

    print("\nSuzanne is baked with flips. Fixing the file:", flush=True)
    status = importlib.import_module(f"{MODULE}.batch.cli").main(
        ["fix", str(shot), "-o", str(fixed), "--html", str(report)]
    )
    if status == 0:
        print(f"\nExtension:  {archive}\nFixed file: {fixed / shot.name}\nReport:     {report}")
    return status


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
