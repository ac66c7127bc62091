"""Scenes in which something pops, and what Blender plays of them. Plain bpy only."""

import bpy
import numpy as np
import rigs
from judge import degrees_apart, rotation
from legs import kicking_leg, leg, place, rig_of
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


def lasting(frames):
    bpy.context.scene.frame_end = frames
    return np.arange(1, frames + 1)


def ramp(owner, channel, degrees, frames=40):
    rows = np.zeros((2, 3))
    rows[1, channel] = np.radians(degrees)
    return rigs.animate(owner, rows, [1, lasting(frames)[-1]])


def read_angle(fcurve, source, channel, mode, expression="var", space="LOCAL_SPACE"):
    fcurve.driver.expression = expression
    variable = fcurve.driver.variables.new()
    variable.type, read = "TRANSFORMS", variable.targets[0]
    read.id, read.bone_target = source.id_data, "" if source == source.id_data else source.name
    read.transform_type, read.rotation_mode, read.transform_space = channel, mode, space


# Each situation returns what is seen to jump.


def kick(aside=0.02, frames=41):
    lasting(frames)
    return kicking_leg(aside, frames).pose.bones["thigh"]


def hinges():
    rig = rig_of([(name, (0, 0, n), (0, 0, n + 1), (n and "abc"[n - 1]) or None) for n, name in enumerate("abc")])
    for bone in rig.pose.bones:
        bone.lock_ik_y = bone.lock_ik_z = True
    rig.pose.bones["c"].constraints.new("IK").target = move(rigs.empty("Goal"), [(0, 1.5, 2), (0, -1.4, 2.2)])
    lasting(40)
    return rig.pose.bones["c"]


def zenith(miss=0.05, frames=40):
    camera = rigs.empty("Camera", data=bpy.data.cameras.new("Camera"))
    move(camera, [(-5, miss, 6), (5, miss, 6)], lasting(frames)[[0, -1]])
    camera.constraints.new("TRACK_TO").target = rigs.empty("Subject")
    return camera


def driven_gear(mode="XYZ"):
    crank, gear = rigs.empty("Crank", mode), rigs.empty("Gear")
    if mode == "XYZ":
        ramp(crank, 1, 700, 100)
    else:
        turning = np.radians(np.linspace((0, 0, 0), (0, 700, 0), 100))
        rigs.animate(crank, rotation(turning, "XYZ").as_quat()[:, [3, 0, 1, 2]], lasting(100))
    read_angle(gear.driver_add("rotation_euler", 1), crank, "ROT_Y", "XYZ", "-var * 0.22", "WORLD_SPACE")
    return gear


def corrective():
    rig = rigs.armature(["arm"], mode="QUATERNION")
    angles = np.radians(np.linspace((80, 141, -60), (80, 101, -80), 40))
    rigs.animate(rig.pose.bones["arm"], rotation(angles, "XYZ").as_quat()[:, [3, 0, 1, 2]], lasting(40))
    bpy.ops.mesh.primitive_cube_add()
    key = [bpy.context.object.shape_key_add(name=name) for name in ("Basis", "Bulge")][1]
    read_angle(key.driver_add("value"), rig.pose.bones["arm"], "ROT_Z", "AUTO", "var / 3")
    return key


def geared(ratio=3, degrees=700, frames=100):
    hand = rigs.empty("Hand")
    constraint = hand.constraints.new("TRANSFORM")
    constraint.target = ramp(rigs.empty("Crank"), 2, degrees, frames)
    constraint.map_from = constraint.map_to = "ROTATION"
    constraint.from_max_z_rot, constraint.to_max_z_rot, constraint.use_motion_extrapolate = ratio, 1, True
    return hand


def forearm():
    return rig_of(
        [
            ("forearm", (0, 0, 0), (0, 1, 0), None),
            ("twist", (0, 0.5, 0), (0, 1, 0), "forearm"),
            ("hand", (0, 1, 0), (0, 1.3, 0), "forearm"),
        ]
    ).pose.bones


def copy_rotation(owner, source, axes):
    constraint = owner.constraints.new("COPY_ROTATION")
    constraint.target, constraint.subtarget = source.id_data, source.name
    constraint.use_x, constraint.use_y, constraint.use_z = (axis in axes for axis in "XYZ")
    constraint.owner_space = constraint.target_space = "LOCAL"
    return constraint


def twist_bone():
    _, twist, hand = forearm()
    copy_rotation(twist, ramp(hand, 1, 230), "Y").influence = 0.5
    return twist


def single_axes(axes="Y"):
    _, twist, hand = forearm()
    hand.rotation_mode = "YXZ"
    rigs.animate(hand, np.radians([(35, 0, 5), (35, 160, 5)]), lasting(40)[[0, -1]])
    copy_rotation(twist, hand, axes)
    return twist


def bendy_forearm():
    bone, _, hand = forearm()
    bone.bone.bbone_segments = 5
    bone.bone.bbone_handle_type_end, bone.bone.bbone_custom_handle_end = "TANGENT", hand.bone
    ramp(hand, 1, 200)
    return bone


def rigify_hand():
    rig = rigs.rigify()
    hand = rig.pose.bones["hand_ik.L"]
    twisting = np.radians(np.linspace((0, 0, 0), (0, 200, 0), 5))
    rigs.animate(hand, rotation(twisting, "XYZ").as_quat()[:, [3, 0, 1, 2]], np.linspace(1, lasting(41)[-1], 5))
    return rig.pose.bones["DEF-forearm.L.001"]


def legacy_limit():
    door = ramp(rigs.empty("Door"), 2, 200)
    limit = door.constraints.new("LIMIT_ROTATION")
    limit.use_limit_z, limit.max_z, limit.use_legacy_behavior = True, np.pi, True
    return door


def path_through(points, frames, twist="Z_UP"):
    curve = bpy.data.curves.new("Track", "CURVE")
    curve.dimensions, curve.twist_mode, curve.use_path, curve.use_path_follow = "3D", twist, True, True
    spline = curve.splines.new("NURBS")
    spline.points.add(len(points) - 1)
    spline.points.foreach_set("co", np.column_stack([points, np.ones(len(points))]).ravel())
    spline.use_endpoint_u, curve.resolution_u, curve.path_duration = True, 24, frames
    for frame in lasting(frames)[[0, -1]].tolist():
        curve.eval_time = frame
        curve.keyframe_insert("eval_time", frame=frame)
    for key in rigs.fcurves_in(curve.animation_data.action)[0].keyframe_points:
        key.interpolation = "LINEAR"
    return rigs.empty("Track", data=curve)


def looping_path(parented=False):
    angles = np.linspace(0, 2 * np.pi, 13)
    loop = np.column_stack([0.1 * angles, 2 * np.sin(angles), 2 - 2 * np.cos(angles)])
    path, cart = path_through([(0, -4, 0), *loop, (0.7, 4, 0)], 100), rigs.empty("Cart")
    if parented:
        cart.parent = path
    else:
        follow = cart.constraints.new("FOLLOW_PATH")
        follow.target, follow.use_curve_follow = path, True
    return cart


def usd_cache(folder):
    samples = ", ".join(f"{frame}: (0, 0, {(130 + 8 * frame + 180) % 360 - 180})" for frame in lasting(12))
    (folder / "prop.usda").write_text(
        '#usda 1.0\n(\nstartTimeCode = 1\nendTimeCode = 12\nupAxis = "Z"\n)\ndef Xform "Prop" {\n'
        f"float3 xformOp:rotateXYZ.timeSamples = {{{samples}}}\n"
        'uniform token[] xformOpOrder = ["xformOp:rotateXYZ"]\n}\n'
    )
    bpy.ops.wm.usd_import(filepath=str(folder / "prop.usda"))
    return bpy.data.objects["Prop"]


def random_pass(random, kind, miss, frames):
    """A chain or an aim, anywhere, whose line sweeps past its singular direction `miss` degrees away."""
    along = np.linspace(-1, 1, frames + 1)[:, None] * random.uniform(1.1, 1.4) + random.uniform(-0.1, 0.1)
    aside = np.sin(np.radians(miss)) * random.choice([-1, 1])
    lines = np.hstack([np.sin(along), 0 * along, np.cos(along)]) * np.cos(np.radians(miss)) + (0, aside, 0)
    lines = Rotation.from_rotvec((0, 0, random.uniform(0, 7))).apply(lines)
    keys, centre = 10 + np.arange(frames + 1), random.normal(size=3)
    lasting(frames + 20)
    if kind == "aim":
        owner = move(rigs.empty("Aim"), centre + lines * random.uniform(1, 9) * random.choice([-1, 1]), keys)
        owner.constraints.new("TRACK_TO").target = move(rigs.empty("Goal"), [centre], [1])
        return owner
    rig, towards = leg(), Rotation.random(random_state=random.integers(2**31))
    place(rig.pose.bones["foot"], (0, 0, 1) + towards.apply(lines) * random.uniform(0.5, 0.98), keys)
    place(rig.pose.bones["pole"], [np.add((0, 0, 1), towards.apply((0, 0, random.uniform(0.5, 3))))], [1])
    rig.location, rig.rotation_euler = centre, random.uniform(-3, 3, 3)
    return rig.pose.bones["thigh"]


def rack(moves="LOCATION", on_a_bone=False):
    """A Transformation makes its location or scale from a crank that turns 500°."""
    if on_a_bone:
        crank, part = rigs.armature(["crank", "jaw"], chain=False).pose.bones
    else:
        crank, part = rigs.empty("Crank"), rigs.empty("Rack")
    ramp(crank, 0, 500, 100)
    gear = part.constraints.new("TRANSFORM")
    gear.target, gear.map_from, gear.map_to = crank.id_data, "ROTATION", moves
    if on_a_bone:
        gear.subtarget, gear.target_space, gear.owner_space = crank.name, "LOCAL", "LOCAL"
    gear.from_max_x_rot, gear.to_max_x, gear.to_max_x_scale, gear.use_motion_extrapolate = 1, 0.3, 1.2, True
    return part


def kick_and_back(aside=0.02, frames=41):
    """The foot passes its pole on the way up, and again on the way down."""
    thigh = kick(aside, frames)
    for block in bpy.data.objects:
        for fcurve in rigs.fcurves_in(block.animation_data.action) if block.animation_data else ():
            there = [tuple(key.co) for key in fcurve.keyframe_points]
            times, values = np.array(there + [(2 * frames - time, value) for time, value in there[-2::-1]]).T
            rigs.fill(fcurve, times, values, "LINEAR")
    lasting(2 * frames - 1)
    return thigh
