"""What an animator can see has one row, whatever is selected. What they keyed, or cannot see, is quiet."""

import bpy
import numpy as np
import pytest
import rigs
from judge import degrees_apart, played
from legs import leg, place, rig_of
from mathutils import Euler
from scipy.spatial.transform import Rotation
from situations import bendy_forearm, kick, lasting, move, pops, rigify_hand, turns, twist_bone, zenith
from support import about_z, api, keyed, load, load_shot, owners, scene_poses


def rows(targets=None, **options):
    found = api.check(targets or bpy.data.objects, playback=True, **options).findings
    return sorted((finding for finding in found if not finding.quiet), key=lambda finding: finding.frame)


def key(holder, name, values, interpolation="BEZIER"):
    """Key a property, which is a custom one if its name is in brackets, with a value for each frame."""
    path = holder.path_from_id(name) if not name.startswith("[") else holder.path_from_id() + name
    for frame, value in values.items():
        if name.startswith("["):
            holder[name[2:-2]] = value
        else:
            setattr(holder, name, value)
        holder.id_data.keyframe_insert(path, frame=frame)
    for fcurve in rigs.fcurves_in(holder.id_data.animation_data.action):
        for point in fcurve.keyframe_points if fcurve.data_path == path else ():
            point.interpolation = interpolation


def rigify_kick(interpolation="BEZIER"):
    rig = rigs.rigify()
    rig.pose.bones["thigh_parent.L"]["pole_vector"] = True
    foot = rig.pose.bones["foot_ik.L"]
    places = np.array([(0, 0, 0), (0.02, -0.45, 0.35), (0.02, -0.7, 1), (0.02, -0.45, 0.35), (0, 0, 0)])
    own = places @ np.array(foot.bone.matrix_local.to_3x3())
    return rigs.animate(foot, own, lasting(60)[[0, 14, 29, 44, 59]], interpolation, "location")


def test_the_kick_of_a_rigify_leg_has_two_rows_whatever_is_selected():
    foot = rigify_kick()
    for selected in (foot, foot.id_data):
        found = rows([selected])
        assert [(row.title, row.control[1]) for row in found] == [("Knee or elbow turns over", "foot_ik.L")] * 2
    followers = [pop for pop in pops([foot]) if "follows from" in pop.message]
    assert all(any(f'"{pop.bone}"' in row.message for row in found) for pop in followers)


def test_a_knee_that_is_backwards_in_a_stepped_pose_has_one_row():
    foot = rigify_kick("CONSTANT")
    (row,) = rows([foot])
    assert (row.frame, row.title, row.control[1]) == (30, "Knee or elbow is backwards", "foot_ik.L")


def test_stepped_poses_that_are_natural_have_none():
    place(leg().pose.bones["foot"], [(0, 0, 0.1), (0, -0.4, 0.4), (0.5, 0.3, 0.5)], [1, 10, 20])
    for fcurve in rigs.fcurves_in(bpy.data.actions[0]):
        for point in fcurve.keyframe_points:
            point.interpolation = "CONSTANT"
    assert not pops()


def test_a_control_stands_for_what_it_moves():
    bones = kick().id_data.pose.bones
    assert [row.bone for row in rows([bones["foot"]])] == [row.bone for row in rows([bones["pole"]])] == ["thigh"]
    assert not rows([rigs.empty("Bystander")]) and not api.check([bones["foot"]]).findings


@pytest.mark.parametrize("matched", [False, True])
def test_an_ik_fk_switch_is_listed_unless_it_is_snapped(matched):
    rig = rigs.rigify()
    bones = rig.pose.bones
    lasting(40)
    turn = np.array([(0, 0.3, 2.6)])
    bones["hand_ik.L"].rotation_quaternion = bones["hand_fk.L"].rotation_quaternion = Euler(turn[0]).to_quaternion()
    if not matched:
        bones["hand_fk.L"].rotation_quaternion.identity()
    key(bones["upper_arm_parent.L"], '["IK_FK"]', {20: 0.0, 21: 1.0})
    assert (turns(bones["DEF-hand.L"], [20, 21])[0] > 140) != matched
    found = rows([rig])
    assert [(row.frame, row.control[1]) for row in found] == [(21, "upper_arm_parent.L")] * (not matched)
    assert all('"IK_FK"' in row.message and row.title == "Jumps at a switch" for row in found)


@pytest.mark.parametrize("before", [None, "LINEAR", "CONSTANT"])
def test_a_prop_that_is_let_go(before):
    hand, prop = keyed(about_z(0, 165, 165), [1, 18, 40], name="Hand"), rigs.empty("Prop")
    held = prop.constraints.new("CHILD_OF")
    held.target = hand
    held.set_inverse_pending = False
    key(held, "influence", {1: 1, 21: 0}, "CONSTANT")
    frames = [1, 20, 21] if before else [1, 21]
    rigs.animate(prop, np.radians(about_z(*[0] * (len(frames) - 1), 165)), frames, before or "LINEAR")
    lasting(40)
    expected = {None: ["Jumps at a switch"], "LINEAR": ["Spins at a switch"], "CONSTANT": []}[before]
    assert (turns(prop, np.arange(20, 21.1, 0.25)).max() > 100) == bool(expected)
    assert [row.title for row in rows()] == expected and all('"Child Of"' in row.message for row in rows())


def test_a_prop_that_is_somewhere_else_once_it_is_let_go():
    held = rigs.empty("Cup").constraints.new("CHILD_OF")
    held.target, held.set_inverse_pending = move(rigs.empty("Hand"), [(0, 0, 0), (2, 0, 0)], [1, 18]), False
    key(held, "influence", {1: 1, 21: 0}, "CONSTANT")
    (row,) = rows()
    assert (row.frame, row.title) == (21, "Jumps at a switch") and "jumps 2 units" in row.message


def test_a_stepped_pose_that_was_baked_is_not_offered_for_mending():
    keyed(about_z(*[3.3] * 20, *[50.7] * 4, *[3.3] * 20))
    assert not rows()


@pytest.mark.parametrize("every", [15, 16])
@pytest.mark.parametrize(("swing", "height"), [(0.9, 1.5), (0.9, 1.7), (0.85, 1.7)])
def test_a_straight_tail_that_buckles_on_a_frame_or_a_half_frame(swing, height, every):
    names = "abcde"
    rig = rig_of(
        [(name, (0, 0, n * 0.4), (0, 0, n * 0.4 + 0.4), names[n - 1] if n else None) for n, name in enumerate(names)]
    )
    places = [(swing * (-1) ** n, 0, height) for n in range(4)]
    goal = move(rigs.empty("Goal"), places, lasting(3 * every + 1)[::every], "BEZIER")
    rig.pose.bones["e"].constraints.new("IK").target = goal
    assert turns(rig.pose.bones["e"]).max() > 45
    assert [row.frame for row in rows()] == pytest.approx(1.5 + every * np.array([0.5, 1.5, 2.5]), abs=1.1)


def test_an_arm_that_rolls_over_while_its_hand_is_planted():
    (row,) = rows(load("games/lasercrabs_character.blend"), actions="ALL", action_names=["land_hard"])
    assert (row.bone, row.span) == ("upper_arm.L", (21, 26)) and "nothing holds the chain's roll" in row.message


@pytest.mark.parametrize("space", ["POSE", "LOCAL"])
def test_a_track_to_whose_up_is_that_of_its_owner_space(space):
    rig = rig_of([("eye", (0, 0, 0), (0, 1, 0), None), ("goal", (0, 0, 0), (0, 1, 0), None)])
    rig.rotation_euler.x = np.pi / 2
    aim = rig.pose.bones["eye"].constraints.new("TRACK_TO")
    aim.target, aim.subtarget, aim.owner_space, aim.target_space = rig, "goal", space, space
    place(rig.pose.bones["goal"], [(-3, 0.15, 3), (3, 0.15, 3)], lasting(40)[::39])
    assert turns(rig.pose.bones["eye"]).max() > 45
    (row,) = rows()
    assert row.title == "Turns over" and "3° from the Z axis of its Owner Space" in row.message


@pytest.mark.parametrize("order", ["ZYX", "YZX", "XYZ"])
def test_a_transformation_reads_in_the_order_of_its_owner(order):
    source = keyed([(30, 20, 0), (330, 20, 0)], lasting(60)[::59], mode=order, name="Source")
    rack = rigs.empty("Rack", order)
    gear = rack.constraints.new("TRANSFORM")
    source.parent = keyed([(25, 40, 70)], name="Tilt")
    gear.target, gear.map_from, gear.from_max_x_rot, gear.to_max_x, gear.use_motion_extrapolate = (
        source,
        "ROTATION",
        3,
        1,
        True,
    )
    steps = np.abs(np.diff(scene_poses(range(1, 61))[:, owners(bpy.context.scene.objects).index(rack), 0, 3]))
    assert [row.frame for row in rows() if row.is_played] == (np.flatnonzero(steps > 0.5) + 2).tolist() != []


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
@pytest.mark.parametrize(("degrees", "count"), [(47, 1), (47, 6), (77, 2), (77, 5)])
def test_a_tracked_card_that_takes_its_mirror_pose_is_mended(degrees, count, mode):
    noise = np.random.default_rng(count).normal(size=(100, 3)) * 0.1
    good = Rotation.from_euler("xyz", np.linspace((10, 5, 0), (30, -20, 40), 100) + noise, degrees=True)
    is_bad = np.isin(np.arange(100), 30 + np.arange(count))
    poses = good * Rotation.from_rotvec(np.radians(degrees) * is_bad[:, None] * (0.8, 0.6, 0))
    values = poses.as_euler("xyz") if mode == "XYZ" else poses.as_quat()[:, [3, 0, 1, 2]]
    card = rigs.animate(rigs.empty("Card", mode), values, lasting(100))
    assert [(row.frame, row.is_played) for row in rows()] == [(31, False)]
    assert not api.fix([card]).changes and api.fix([card], mend=True).changes and not rows()
    off = degrees_apart(played(card, lasting(100)), good)
    assert off[is_bad].max() < 1 and off[~is_bad].max() < 1e-3


def test_a_stepped_wrap_says_what_it_will_do_once_splined():
    keyed(about_z(90, 170, -170), [1, 10, 20], "CONSTANT")
    (row,) = rows()
    assert np.degrees(row.stray) > 170 and "once they are splined" in row.message


@pytest.mark.parametrize(("last", "quiet"), [((90, 90, 90), False), ((150, 60, 20), True)])
def test_a_wobble_within_a_big_turn_is_quiet(last, quiet):
    keyed([(0, 0, 0), last], [1, 21])
    assert [(note.kind, note.quiet) for note in api.check(bpy.data.objects).findings] == [("STRAY", quiet)]


def test_the_keys_of_a_cure_hide_nothing_after_a_retime():
    bone = rigify_hand()
    rig = bone.id_data
    assert "tweak" in api.cure(rows([rig])).changes[0].description and not rows([rig])
    for fcurve in rigs.curves(rig.pose.bones["hand_ik.L"]).values():
        rigs.fill(fcurve, *(np.array([point.co for point in fcurve.keyframe_points]) - (8, 0)).T, "LINEAR")
    jumps = (np.flatnonzero(turns(bone) > 100) + 2).tolist()
    assert len(jumps) == 2 and [row.frame for row in rows([rig])] == jumps


def test_a_pop_that_only_a_second_scene_shows():
    camera = zenith()
    lasting(10)
    other = bpy.data.scenes.new("Second")
    other.collection.objects.link(camera)
    other.frame_end = 40
    (row,) = rows()
    assert row.frame == 21 and row.message.endswith('in the scene "Second"')
    assert api.check([camera], playback=True, all_scenes=False).unchecked == ["1 other scene"]
    lasting(30)
    assert len(rows()) == 1


@pytest.mark.parametrize(("marker", "listed"), [(21, False), (10, True)])
def test_a_camera_marker_is_in_animation_time(marker, listed):
    camera, scene = rigs.empty("Camera", data=bpy.data.cameras.new("Camera")), bpy.context.scene
    leaping = keyed(about_z(*np.append(np.arange(20.0), 120 + np.arange(20.0))), name="Bake")
    scene.render.frame_map_new = 50
    scene.timeline_markers.new("Cut", frame=marker).camera = camera
    assert bool(rows([leaping])) == listed


def test_a_b_bone_that_is_keyed_to_one_segment_raises_nothing():
    bone = bendy_forearm().bone
    key(bone, "bbone_segments", {1: 5, 10: 1, 20: 5}, "CONSTANT")
    bpy.context.scene.frame_set(1)
    assert [row.frame for row in rows()] == [37]


def test_frames_past_a_million_are_played():
    camera, scene = zenith(), bpy.context.scene
    for fcurve in rigs.fcurves_in(camera.animation_data.action):
        rigs.fill(fcurve, [1_020_001, 1_020_040], [point.co.y for point in fcurve.keyframe_points], "LINEAR")
    scene.frame_end, scene.frame_start = 1_020_040, 1_020_001
    assert [row.frame for row in rows()] == [1_020_021]


def with_nodes(kind):
    tree = bpy.data.node_groups.new("Nodes", "GeometryNodeTree")
    obj = rigs.empty("Mesh", data=bpy.data.meshes.new("Mesh"))
    obj.modifiers.new("Nodes", "NODES").node_group = tree
    return obj, tree.nodes.new(kind)


@pytest.mark.skipif(not hasattr(bpy.types, "GeometryNodeBoneInfo"), reason="this Blender has no Bone Info node")
@pytest.mark.parametrize("read", ["twist", "hand"])
def test_a_bone_that_a_bone_info_node_reads_shows(read):
    twist_bone().bone.use_deform = False
    with_nodes("GeometryNodeBoneInfo")[1].inputs["Bone Name"].default_value = read
    assert bool(rows()) == (read == "twist")


def test_instances_that_nodes_turn_are_named_as_not_played():
    assert api.check([with_nodes("GeometryNodeRotateInstances")[0]], playback=True).unchecked == [
        "1 geometry nodes modifier"
    ]
    assert not api.check([with_nodes("GeometryNodeSetPosition")[0]], playback=True).unchecked


def test_a_sudden_turn_of_hand_keys_is_quiet_also_where_it_is_passed_on():
    leader = keyed([(0, 0, 0), (5, 0, 10), (70, 40, 80), (75, 40, 90)], [1, 20, 21, 40])
    rigs.empty("Follower").constraints.new("COPY_ROTATION").target = leader
    assert pops() and not rows()
    assert not rows(load("games/n64brew_player.blend"), actions="ALL")


def test_the_hand_of_the_tail_attack_is_quiet():
    assert [pop.quiet for pop in pops(load_shot("tail-attack")) if pop.bone == "Hand_L"] == [True]


@pytest.mark.parametrize("on_a_marker", [False, True])
def test_a_leap_in_a_bake_is_listed_unless_it_is_on_a_marker(on_a_marker):
    keyed(about_z(*np.append(np.arange(20.0), 97 + np.arange(20.0))))
    for _ in range(on_a_marker):
        bpy.context.scene.timeline_markers.new("Shot 2", frame=21)
    assert [row.frame for row in rows()] == [21] * (not on_a_marker)


@pytest.mark.parametrize("weights", [{"shin": 1}, {"foot": 1}, {"foot": 1, "shin": 0}])
def test_a_leg_that_no_vertex_is_weighted_to_is_quiet(weights):
    rig = kick().id_data
    rig.data.bones["foot"].use_deform = True
    bpy.ops.mesh.primitive_cube_add()
    skin = bpy.context.object
    skin.modifiers.new("Armature", "ARMATURE").object = rig
    for name, weight in weights.items():
        skin.vertex_groups.new(name=name).add([0], weight, "REPLACE")
    assert len(pops()) == 1 and len(rows()) == weights.get("shin", 0)


def test_a_slow_roll_is_quiet_for_an_aim_and_listed_for_a_knee():
    camera = zenith(1, 400)
    assert 1 < turns(camera, range(190, 210)).max() < 2 and [pop.quiet for pop in pops()] == [True]
    rigs.reset()
    assert turns(kick(0.15, 400), range(200, 250)).max() < 3 and len(rows()) == 1


def test_a_span_is_the_turn_itself():
    camera = zenith(frames=220)
    camera.animation_data_clear()
    move(camera, [(-5, 0.02, 6), (-0.1, 0.02, 6), (0.1, 0.02, 6), (0.6, 0.9, 6), (6, 1, 6)], [1, 29, 30, 200, 220])
    (row,) = rows()
    assert row.span[0] >= 27 and row.span[1] <= 33
