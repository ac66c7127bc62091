"""An IK leg that kicks past its pole, for the demo and the tests. Plain bpy only."""

from typing import Any

import bpy
import numpy as np
import rigs

KICK = [(0, 0, 0), (0, -0.45, 0.35), (0, -0.7, 1), (0, -0.45, 0.35), (0, 0, 0)]  # Where the foot is, from its rest.


def rig_of(bones: Any, name: str = "Rig") -> Any:
    """Each bone is (name, head, tail, parent)."""
    rig = rigs.armature([], name)
    bpy.ops.object.mode_set(mode="EDIT")
    for bone_name, head, tail, parent in bones:
        bone = rig.data.edit_bones.new(bone_name)
        bone.head, bone.tail, bone.parent = head, tail, parent and rig.data.edit_bones[parent]
        bone.use_connect = bool(parent) and (bone.parent.tail - bone.head).length < 1e-6
    bpy.ops.object.mode_set(mode="OBJECT")
    for bone in rig.pose.bones:
        bone.rotation_mode = "XYZ"
    return rig


def place(bone: Any, points: Any, frames: Any, interpolation: str = "LINEAR") -> Any:
    """Key a bone without a parent so that its head is at these points."""
    rest = np.linalg.inv(bone.bone.matrix_local)
    return rigs.animate(bone, np.array(points) @ rest[:3, :3].T + rest[:3, 3], frames, interpolation, "location")


def leg() -> Any:
    rig = rig_of(
        [
            ("thigh", (0, 0, 1), (0, -0.05, 0.5), None),
            ("shin", (0, -0.05, 0.5), (0, 0, 0), "thigh"),
            ("foot", (0, 0, 0), (0, 0.2, 0), None),
            ("pole", (0, -1.2, 0.6), (0, -1, 0.6), None),
        ]
    )
    solver = rig.pose.bones["shin"].constraints.new("IK")
    solver.target, solver.subtarget, solver.pole_target, solver.pole_subtarget = rig, "foot", rig, "pole"
    solver.chain_count, solver.pole_angle = 2, -np.pi / 2
    rig.data.bones["foot"].use_deform = rig.data.bones["pole"].use_deform = False
    return rig


def hand_keyed_kick(aside: float = 0.03) -> Any:
    """A leg whose foot goes up past its pole and back, in five Bézier poses over 61 frames."""
    rig = leg()
    place(rig.pose.bones["foot"], np.add(KICK, (aside, 0, 0.1)), np.arange(1, 62, 15), "BEZIER")
    bpy.context.scene.frame_end = 61
    return rig


def rigify_move(
    rig: Any, control: str = "foot_ik.L", places: Any = KICK, frames: Any = (1, 15, 30, 45, 60), pole: bool = True
) -> Any:
    """Key a control of Rigify's through these offsets in the world, with the left limbs' poles on or off."""
    for name in ("thigh_parent.L", "upper_arm_parent.L"):
        rig.pose.bones[name]["pole_vector"] = pole
    bone = rig.pose.bones[control]
    bpy.context.scene.frame_end = int(frames[-1])
    axes = (bone if bone.bone.use_local_location else bone.parent).bone.matrix_local.to_3x3()
    return rigs.animate(bone, places @ np.array(axes), frames, "BEZIER", "location")


def kicking_leg(aside: float = 0.02, frames: int = 41) -> Any:
    rig, angles = leg(), np.radians(np.linspace(0, 130, frames))
    points = np.column_stack([np.full(frames, aside), -0.9 * np.sin(angles), 1 - 0.9 * np.cos(angles)])
    place(rig.pose.bones["foot"], points, np.arange(1, frames + 1))
    return rig
