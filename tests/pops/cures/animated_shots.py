"""Shots as an animator keys them, and the edits that follow a cure. Plain bpy only."""

import bpy
import numpy as np
import rigs
from legs import leg, place, rig_of, rigify_move
from situations import lasting, move


def all_curves():
    return [fcurve for action in bpy.data.actions for fcurve in rigs.fcurves_in(action)]


def keyed_frames(wanted=lambda fcurve: True, kind=None):
    keys = (key for fcurve in all_curves() if wanted(fcurve) for key in fcurve.keyframe_points)
    return sorted({round(key.co.x, 3) for key in keys if kind in (None, key.type)})


def edit_keys(change, wanted=lambda fcurve: True):
    """Move each key of these curves by the frames and the value that `change(fcurve, key)` gives, as the editors do."""
    for fcurve in filter(wanted, all_curves()):
        for key in fcurve.keyframe_points:
            shift = np.array(change(fcurve, key), float)
            for name in ("co", "handle_left", "handle_right"):
                setattr(key, name, shift + getattr(key, name))
        fcurve.update()
        fcurve.id_data.update_tag()


def retime(frames, wanted=lambda fcurve: True):
    edit_keys(lambda *_: (frames, 0), wanted)
    bpy.context.scene.frame_end += max(frames, 0)


def nudge(owner, frame, shift):
    """Move the location key of an object or a bone on this frame."""
    own = list(rigs.curves(owner, "location").values())
    edit_keys(lambda fcurve, key: (0, shift[fcurve.array_index] * (key.co.x == frame)), own.__contains__)


def random_reach(random, rig):
    """Key a Rigify limb or a plain leg past its pole and back in three to seven poses. Returns its first bone."""
    limbs = [
        (f"{root}_ik.L", f"{tip}_ik.L", f"{root}_ik_target.L")
        for root, tip in (("thigh", "foot"), ("upper_arm", "hand"))
    ]
    is_plain = "pole" in rig.pose.bones
    names = ("thigh", "foot", "pole") if is_plain else limbs[random.integers(2)]
    root, rest, pole = (np.array(rig.data.bones[name].head_local) for name in names)
    length = np.linalg.norm(rest - root)
    down, side = (rest - root) / length, np.cross(rest - root, pole - root)
    side /= np.linalg.norm(side)
    farthest = np.arccos(down @ (pole - root) / np.linalg.norm(pole - root)) + np.radians(random.uniform(25, 65))
    count = random.integers(3, 8)
    shares = (
        1 - np.abs(np.linspace(-1, 1, count)) ** random.uniform(1, 2) if count % 2 else random.uniform(0.8, 1, count)
    )
    angles = farthest * np.pad(shares[1:-1], 1)[:, None]
    lines = np.cos(angles) * down + np.sin(angles) * np.cross(side, down) + random.normal(0, 0.07, (count, 1)) * side
    places = root + length * random.uniform(0.6, 0.97, (count, 1)) * lines - rest
    frames = np.cumsum([1, *random.integers(4, 20, count - 1)])
    lasting(int(frames[-1]))
    if is_plain:
        place(rig.pose.bones["foot"], places, frames, "BEZIER")
    else:
        rigify_move(rig, names[1], places, frames)
    return rig.pose.bones[names[0]]


def looping_leg():
    """A leg whose clip begins and ends in one pose, and that snaps past its pole in a few frames."""
    rig = leg()
    places = [(0, 0.3, 0.15), (0, -0.2, 0.1), (0.02, -0.6, 0.45), (0.05, -0.65, 1.2), (0.4, -0.4, 0.8), (0, 0.3, 0.15)]
    place(rig.pose.bones["foot"], places, [1, 6, 10, 13, 18, lasting(24)[-1]], "BEZIER")
    rig.animation_data.action.use_frame_range = rig.animation_data.action.use_cyclic = True
    return rig


def crane_shot(aside=0.1):
    camera = rigs.empty("Camera", data=bpy.data.cameras.new("Camera"))
    move(camera, [(aside, -9, 2), (aside, 0, 7), (aside, 9, 2)], lasting(61)[::30], "BEZIER")
    camera.constraints.new("TRACK_TO").target = rigs.empty("Subject")
    return camera


def rolling_eye():
    """An eye that looks ahead, follows its target straight overhead, and ends looking back."""
    rig = rig_of([("head", (0, 0, 0), (0, 0, 1), None), ("eye", (0, 0, 1), (0, -0.2, 1), "head")])
    eye = rig.pose.bones["eye"]
    aim = eye.constraints.new("TRACK_TO")
    aim.target = move(rigs.empty("Bird"), [(0.05, -4, 4), (0.05, 4, 4)], lasting(49)[::48], "BEZIER")
    aim.track_axis, aim.up_axis = "TRACK_Y", "UP_Z"
    return eye


def straight_tail(start=(0.9, 0.01, 2.6), end=(-0.8, 0, 2.7)):
    names = "abcd"
    rig = rig_of([(name, (0, 0, n), (0, 0, n + 1), names[n - 1] if n else None) for n, name in enumerate(names)])
    goal = move(rigs.empty("Goal"), [start, end], lasting(40)[::39], "BEZIER")
    rig.pose.bones["d"].constraints.new("IK").target = goal
    return rig


def fk_to_ik(first=(0, -20), second=(140, 200)):
    """A hand that is blended from its FK control to its IK control, which turn through these degrees."""
    rig = rig_of([(name, (0, 0, 0), (0, 1, 0), None) for name in ("hand", "fk", "ik")])
    hand, *controls = rig.pose.bones
    for control, degrees in zip(controls, (first, second)):
        control.bone.use_deform = False
        rigs.animate(control, np.radians([(0, angle, 0) for angle in degrees]), lasting(50)[::49], "BEZIER")
        copy = hand.constraints.new("COPY_TRANSFORMS")
        copy.target, copy.subtarget = rig, control.name
    for frame, copy.influence in ((10, 0), (40, 1)):
        copy.keyframe_insert("influence", frame=frame)
    return hand


def dropped_prop(interpolation="CONSTANT", keyed_before=False):
    """A prop that a turning hand lets go of on frame 30, where it is keyed in its place."""
    hand, prop = rigs.empty("Hand"), rigs.empty("Prop")
    rigs.animate(
        move(hand, [(0, 0, 0), (2, 0, 1)], (1, 50), "BEZIER"), np.radians([(0, 0, 0), (20, 0, 230)]), (1, 50), "BEZIER"
    )
    prop.location = 0, 0.5, 0
    held = prop.constraints.new("CHILD_OF")
    held.target = hand
    bpy.context.scene.frame_set(1)
    bpy.context.scene.frame_set(30)
    let_go = prop.matrix_world.copy()
    for frame in (1, 29) if keyed_before else (1,):
        prop.keyframe_insert("location", frame=frame), prop.keyframe_insert("rotation_euler", frame=frame)
    prop.matrix_basis = let_go
    prop.keyframe_insert("location", frame=30), prop.keyframe_insert("rotation_euler", frame=30)
    for frame, held.influence in ((29, 1), (30, 0)):
        held.keyframe_insert("influence", frame=frame)
    for key in all_curves()[-1].keyframe_points:
        key.interpolation = interpolation
    lasting(50)
    return prop
