"""Scenes in which something pops, and what Blender plays of them. Plain bpy only."""

import bpy
import rigs
from judge import degrees_apart
from scipy.spatial.transform import Rotation
from support import api, owners, scene_poses, unchanged

FRAMES = range(1, 41)


def move(obj, places, frames=(1, 40), interpolation="LINEAR"):
    return rigs.animate(obj, places, frames, interpolation, "location")


def turns(owner, frames=FRAMES):
    """Degrees from each frame to the next, as Blender plays it."""
    column = owners(bpy.context.scene.objects).index(owner)
    poses = Rotation.from_matrix(scene_poses(frames)[:, column, :3, :3])
    return degrees_apart(poses[:-1], poses[1:])


def pops(targets=None, **options):
    blocks = set(bpy.data.user_map())
    with unchanged():
        report = api.check(targets or bpy.data.objects, playback=True, **options)
    assert set(bpy.data.user_map()) == blocks
    return [finding for finding in report.findings if finding.kind == "POP"]


def overhead_camera(miss=0.0, last=40):
    camera = move(rigs.empty("Camera", data=bpy.data.cameras.new("Camera")), [(-5, miss, 3), (5, miss, 3)], (1, last))
    constraint = camera.constraints.new("TRACK_TO")
    constraint.name, constraint.target = "Aim", rigs.empty("Subject")
    return camera


def arm():
    rig = rigs.armature([])
    bpy.ops.object.mode_set(mode="EDIT")
    parent = None
    for name, head, tail in (
        ("shoulder", (0, -1, 0), (0, 0, 0)),
        ("upper", (0, 0, 0), (0, 1, 0.2)),
        ("lower", (0, 1, 0.2), (0, 2, 0)),
        ("hand", (0, 2, 0), (0, 2.3, 0)),
    ):
        bone = rig.data.edit_bones.new(name)
        bone.head, bone.tail, bone.parent, parent = head, tail, parent, bone
    bpy.ops.object.mode_set(mode="OBJECT")
    solver = rig.pose.bones["lower"].constraints.new("IK")
    solver.name, solver.chain_count, solver.target, solver.pole_target = (
        "Reach",
        2,
        rigs.empty("Goal"),
        rigs.empty("Pole"),
    )
    solver.pole_target.location = (0, 3, 1)
    return rig, solver
