"""Animation for the tests and the benchmark, built with plain bpy and none of the extension."""

import importlib
import os
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Euler, Matrix

SAMPLES = Path(os.environ.get("EULER_UNFLIP_SAMPLES") or Path(__file__).resolve().parents[2] / "shared" / "samples")
CLIPS = ("cmu_88_01", "cmu_88_08", "cmu_85_02")
Tracks = dict[str, tuple[str, Any]]


def reset() -> None:
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)


def property_of(mode: str) -> str:
    return {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}.get(mode, "rotation_euler")


def fcurves_in(action: Any, slot: Any = None) -> list[Any]:
    if bpy.app.version < (4, 4):
        return list(action.fcurves)
    bags = [bag for layer in action.layers for strip in layer.strips for bag in strip.channelbags]
    return [fcurve for bag in bags if slot in (None, bag.slot) for fcurve in bag.fcurves]


def curves(owner: Any, name: str | None = None, action: Any = None) -> dict[int, Any]:
    """The F-Curves of an object's or bone's rotation, by channel, in its active action unless one is given."""
    animation = owner.id_data.animation_data
    path = owner.path_from_id(name or property_of(owner.rotation_mode))
    found = fcurves_in(action) if action else fcurves_in(animation.action, getattr(animation, "action_slot", None))
    return {fcurve.array_index: fcurve for fcurve in found if fcurve.data_path == path}


def empty(name: str = "Empty", mode: str = "XYZ", data: Any = None) -> Any:
    obj = bpy.data.objects.new(name, data)
    bpy.context.scene.collection.objects.link(obj)
    obj.rotation_mode = mode
    bpy.context.view_layer.objects.active = obj
    obj.select_set(True)
    return obj


def armature(bones: Any, name: str = "Rig", mode: str = "XYZ", chain: bool = True) -> Any:
    """Bones with tilted rest poses, each the child of the one before if `chain`."""
    rig = empty(name, data=bpy.data.armatures.new(name))
    bpy.ops.object.mode_set(mode="EDIT")
    parent = None
    for number, bone_name in enumerate(bones):
        bone = rig.data.edit_bones.new(bone_name)
        bone.head, bone.tail, bone.roll = (0, 0, number / 2), (0.1, 0.2, (number + 1) / 2), 0.3
        bone.parent, parent = parent, bone if chain else None
    bpy.ops.object.mode_set(mode="OBJECT")
    for bone in rig.pose.bones:
        bone.rotation_mode = mode
    return rig


def key_channel(
    owner: Any, channel: int, frames: Any, values: Any, interpolation: str = "BEZIER", name: str = ""
) -> Any:
    name = name or property_of(owner.rotation_mode)
    owner.keyframe_insert(name, index=channel, frame=frames[0], group=owner.name)
    fcurve = curves(owner, name)[channel]
    fill(fcurve, frames, values, interpolation)
    return fcurve


def fill(fcurve: Any, frames: Any, values: Any, interpolation: str) -> None:
    points = fcurve.keyframe_points
    points.add(len(frames) - len(points))
    points.foreach_set("co", np.column_stack([frames, values]).astype(np.float32).ravel())
    number = bpy.types.Keyframe.bl_rna.properties["interpolation"].enum_items[interpolation].value
    points.foreach_set("interpolation", np.full(len(frames), number, np.uint8))
    fcurve.update()


def animate(owner: Any, values: Any, frames: Any = None, interpolation: str = "LINEAR", name: str = "") -> Any:
    """Key rows of raw channel values, on frames 1, 2, … unless others are given. Returns `owner`."""
    values = np.asarray(values, float)
    frames = np.arange(1, len(values) + 1) if frames is None else frames
    for channel, column in enumerate(values.T):
        key_channel(owner, channel, frames, column, interpolation, name)
    owner.id_data.animation_data.action.update_tag()
    return owner


def rig_from(tracks: Tracks, interpolation: str = "LINEAR", chain: bool = False, spacing: int = 1) -> Any:
    rig = armature(tracks, chain=chain)
    for name, (order, _) in tracks.items():
        rig.pose.bones[name].rotation_mode = order
        rig.pose.bones[name].keyframe_insert("rotation_euler", frame=1, group=name)
    bones = {bone.path_from_id("rotation_euler"): bone.name for bone in rig.pose.bones}
    for fcurve in fcurves_in(rig.animation_data.action):
        values = tracks[bones[fcurve.data_path]][1][:, fcurve.array_index]
        fill(fcurve, 1 + spacing * np.arange(len(values)), values, interpolation)
    rig.animation_data.action.update_tag()
    bpy.context.scene.frame_end = 1 + spacing * (len(values) - 1)
    return rig


def raw_channels(path: Path) -> Tracks:
    """A BVH file's rotation channels as they stand, which Blender's importer would smooth."""
    header, motion = path.read_text().split("MOTION")
    numbers = np.array([line.split() for line in motion.strip().splitlines()[2:]], float)
    tracks, joint, column = {}, "", 0
    for words in filter(None, map(str.split, header.splitlines())):
        if words[0] in ("ROOT", "JOINT"):
            joint = words[1]
        elif words[0] == "CHANNELS":
            names = words[2:]
            order = "".join(name[0] for name in reversed(names) if name.endswith("rotation"))
            tracks[joint] = order, np.radians(numbers[:, [column + names.index(f"{a}rotation") for a in "XYZ"]])
            column += len(names)
    return tracks


def decomposed(rotations: Any) -> Any:
    """XYZ angles of SciPy rotations, each on its own, as a script that calls `to_euler()` keys them."""
    return np.array([Matrix(matrix).to_euler("XYZ") for matrix in rotations.as_matrix().tolist()])


def wrapping_tracks(bones: int, frames: int) -> Tracks:
    """Steady tumbling, stored within ±180°, so that every curve wraps every 125 to 315 frames."""
    angles = np.arange(frames)[:, None] * np.array([0.03, 0.02, 0.05])
    return {f"bone {n}": ("XYZ", (angles + n + np.pi) % (2 * np.pi) - np.pi) for n in range(bones)}


def hand_keyed(seed: int, keys: int = 21, frames: int = 240) -> tuple[Any, Any]:
    """Frames and angles of a random walk, with steps of about 25° a channel."""
    random = np.random.default_rng(seed)
    return np.linspace(1, frames + 1, keys).round(), np.cumsum(random.normal(0, np.radians(25), (keys, 3)), axis=0)


def controls(rig: Any) -> list[Any]:
    return [bone for bone in rig.pose.bones if bone.custom_shape and not any(bone.lock_rotation)]


def rigify() -> Any:
    importlib.import_module("addon_utils").enable("rigify", default_set=True)
    bpy.ops.object.armature_human_metarig_add()
    bpy.ops.pose.rigify_generate()
    return bpy.data.objects["rig"]


def animated_rigify(frames: int, wrapping: bool = False) -> Any:
    """Rigify's human, its free controls swaying with a key on every frame. With `wrapping`, each has one flip."""
    rig, time = rigify(), np.arange(frames)[:, None]
    for number, bone in enumerate(controls(rig)):
        values = 0.1 * np.sin(time / 15 + number + np.arange(3))
        if bone.rotation_mode == "QUATERNION":
            values = np.hstack([np.ones((frames, 1)), values / 2])
            values[frames // 2 :] *= -1 if wrapping else 1
        else:
            values[frames // 2 :, 2] += 2 * np.pi * wrapping
        animate(bone, values, interpolation="BEZIER")
    bpy.context.scene.frame_end = frames
    bpy.context.view_layer.update()
    return rig


def rigify_shot(seed: int = 0, swing: float = 0.25) -> Any:
    """Rigify's human over 250 frames, with a third of its free controls posed every 12. `swing` is in radians."""
    rig, random, frames = rigify(), np.random.default_rng(seed), np.arange(1, 254, 12)
    for bone in controls(rig)[seed % 3 :: 3]:
        values = random.uniform(-swing, swing, (len(frames), 3))
        if bone.rotation_mode == "QUATERNION":
            values = np.array([Euler(angles).to_quaternion() for angles in values])
        animate(bone, values, frames, "BEZIER")
    bpy.context.scene.frame_end = 250
    bpy.context.view_layer.update()
    return rig


def add_a_flip(bone: Any, first_key: int = 10) -> None:
    """From this key on, its poses are written with the other sign or the other solution."""
    for channel, fcurve in curves(bone).items():
        for key in fcurve.keyframe_points[first_key:]:
            if bone.rotation_mode == "QUATERNION":
                key.co[1] *= -1
            else:
                key.co[1] = np.pi + key.co[1] * (-1 if "XYZ"[channel] == bone.rotation_mode[1] else 1)
        fcurve.update()
    bone.id_data.animation_data.action.update_tag()
    bpy.context.view_layer.update()
