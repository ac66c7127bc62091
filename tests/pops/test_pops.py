"""What plays: pops and their causes, and the cuts that are not pops."""

import bpy
import numpy as np
import pytest
import rigs
from judge import rotation
from situations import FRAMES, arm, move, overhead_camera, pops, turns
from support import about_z, api, drive, keyed, load, load_shot, push_down, share_action


@pytest.fixture(autouse=True)
def forty_frames(empty_file):
    bpy.context.scene.frame_end = 40


@pytest.mark.parametrize(("miss", "last"), [(0, 40), (0, 39), (0.02, 39), (0.2, 40)])
def test_a_camera_passes_over_its_target(miss, last):
    camera = overhead_camera(miss, last)
    rigs.empty("Light").parent = camera
    rigs.empty("Twin").constraints.new("COPY_TRANSFORMS").target = camera
    (pop,) = pops()
    assert (
        (pop.object, pop.is_flip) == ("Camera", False) and '"Aim"' in pop.cause and "from the vertical" in pop.message
    )
    assert turns(camera)[int(pop.scene_frame) - 2] > 0.99 * turns(camera).max()
    assert [finding.object for finding in pops([bpy.data.objects["Light"]])] == ["Camera"]
    assert pops([bpy.data.objects["Subject"]]) == [pop] and not pops([bpy.data.objects["Subject"]], followers=False)
    assert not pops(frame_range=(25, 40))
    assert pop.message in api.fix_findings([pop]).skips[0].reason


def test_without_playback_the_summary_says_what_was_not_played():
    camera = overhead_camera()
    camera.constraints.new("LIMIT_ROTATION"), camera.constraints.new("LIMIT_SCALE")
    drive(camera, transform="ROT_Z")
    report = api.check([camera])
    assert report.unchecked == ["3 constraints", "1 driver"]
    assert report.summary() == api.fix([camera]).summary() == "No flips; 3 constraints and 1 driver not played"
    assert not api.check([camera], playback=True).unchecked


def test_an_ik_target_sweeps_past_its_pole():
    rig, solver = arm()
    move(solver.target, [(0, 1.6, -0.5), (0, 1.1, 1.2)])
    (pop,) = pops([rig])
    assert pop.bone == "upper" and '"Reach"' in pop.cause and "pole" in pop.message
    assert turns(rig.pose.bones["upper"]).argmax() + 2 == pop.scene_frame


def test_a_fast_move_of_an_ik_target_is_no_pop():
    rig, solver = arm()
    solver.pole_target.location = (0, 0, 5)
    move(solver.target, [(1, 1, 0), (-0.3, 1.4, 0)], (20, 21))
    assert turns(rig.pose.bones["upper"]).max() > 45 and not pops()


@pytest.mark.parametrize("bystander", ["LIMIT_SCALE", "LIMIT_ROTATION"])
def test_copy_rotation_at_half_influence(bystander):
    follower = rigs.empty("Follower")
    follower.constraints.new(bystander)
    constraint = follower.constraints.new("COPY_ROTATION")
    constraint.name, constraint.influence, constraint.target = "Half", 0.5, keyed(about_z(0, 120, 240), [1, 18, 40])
    follower.constraints.new(bystander)
    (pop,) = pops()
    assert pop.object == "Follower" and '"Half"' in pop.cause and pop.scene_frame == turns(follower).argmax() + 2


@pytest.mark.parametrize("corrective", ["shape key", "bone"])
def test_a_driver_on_auto_euler(corrective):
    rig = rigs.armature(["arm", "helper"], mode="QUATERNION", chain=False)
    angles = np.radians([(80, y, -70) for y in np.linspace(101, 141, 40)])[::-1]
    rigs.animate(rig.pose.bones["arm"], rotation(angles, "XYZ").as_quat()[:, [3, 0, 1, 2]])
    if corrective == "bone":
        rig.pose.bones["helper"].rotation_mode = "XYZ"
        fcurve, value = (
            rig.pose.bones["helper"].driver_add("rotation_euler", 0),
            lambda: rig.pose.bones["helper"].rotation_euler.x,
        )
    else:
        bpy.ops.mesh.primitive_cube_add()
        key = [bpy.context.object.shape_key_add(name=name) for name in ("Basis", "Bulge")][1]
        fcurve, value = key.driver_add("value"), lambda: key.value
    fcurve.driver.type = "SUM"
    variable = fcurve.driver.variables.new()
    variable.type, source = "TRANSFORMS", variable.targets[0]
    source.id, source.bone_target, source.transform_type, source.transform_space = rig, "arm", "ROT_Z", "LOCAL_SPACE"

    def jumps():
        return np.abs(np.diff([(bpy.context.scene.frame_set(frame), value())[1] for frame in FRAMES]))

    (pop,) = pops([rig])
    assert pop.scene_frame == jumps().argmax() + 2 and jumps().max() > 0.9
    assert pop.bone == ("helper" if corrective == "bone" else "arm") and fcurve.data_path in pop.cause
    assert 'its variable "var", the Z angle of "arm", jumps' in pop.message


@pytest.mark.skipif(not bpy.app.build_options.usd, reason="this Blender has no USD")
def test_a_usd_cache_that_spins_between_frames(tmp_path):
    (tmp_path / "prop.usda").write_text(
        '#usda 1.0\n(\nstartTimeCode = 1\nendTimeCode = 3\nupAxis = "Z"\n)\ndef Xform "Prop" {\n'
        "float3 xformOp:rotateXYZ.timeSamples = {1: (0, 0, 170), 2: (0, 0, 178), 3: (0, 0, -174)}\n"
        'uniform token[] xformOpOrder = ["xformOp:rotateXYZ"]\n}\n'
    )
    bpy.ops.wm.usd_import(filepath=str(tmp_path / "prop.usda"))
    prop = bpy.data.objects["Prop"]
    assert turns(prop, [2, 3]) < 9 and turns(prop, [2, 2.5]) > 170
    (pop,) = pops()
    assert pop.scene_frame == 3 and "prop.usda" in pop.cause
    prop.select_set(True)
    bpy.ops.nla.bake(frame_start=1, frame_end=3, visual_keying=True, clear_constraints=True, bake_types={"OBJECT"})
    api.fix([prop])
    assert turns(prop, [2, 2.5]) < 9 and not pops()


def leaping(interpolation="LINEAR"):
    return keyed([(0, 0, 0), (5, 0, 10), (70, 40, 80), (75, 40, 90)], [1, 20, 21, 40], interpolation)


def test_a_plain_rig_has_the_same_pops_whatever_is_checked_with_it():
    rig = rigs.armature("abcdefgh")
    rigs.animate(rig.pose.bones["a"], np.radians(about_z(0, 200)), [1, 40])
    for name in "bc":
        rigs.animate(rig.pose.bones[name], np.radians([(0, 0, 0), (5, 0, 10), (70, 40, 80)]), [1, 20, 21])
    alone = pops([rig])
    assert [(pop.bone, pop.frame) for pop in sorted(alone, key=lambda pop: pop.bone)] == [("b", 21), ("c", 21)]
    overhead_camera()
    assert [pop for pop in pops() if pop.object == rig.name] == alone
    api.accept(alone)
    assert [pop.object for pop in pops()] == ["Camera"]


def test_a_flip_in_shared_keys_is_no_pop_of_their_other_users():
    first = keyed([(0, 0, 0), (5, 0, 10), (70, 40, -280), (75, 40, -270)], [1, 20, 21, 40], name="A")
    share_action(first, rigs.empty("B"))
    assert turns(bpy.data.objects["B"]).max() > 60
    findings = api.check(bpy.data.objects, playback=True).findings
    assert [(finding.object, finding.frame) for finding in findings] == [("A", 21)]


def a_camera_switch():
    bpy.context.scene.timeline_markers.new("Cut", frame=21).camera = rigs.empty(
        "Camera", data=bpy.data.cameras.new("C")
    )
    return leaping()


def a_strips_edge():
    obj = keyed([(0, 0, 0), (5, 0, 10)], [1, 20])
    push_down(obj)
    rigs.animate(obj, np.radians([(70, 40, 80), (75, 40, 90)]), [1, 20])
    push_down(obj, 21, extrapolation="NOTHING")
    return obj


def a_keyed_switch(through_a_driver=False):
    obj = rigs.empty()
    constraint = obj.constraints.new("COPY_ROTATION")
    constraint.target = keyed([(120, 20, 0)], name="Other")
    obj["follow"] = 0.0
    if through_a_driver:
        driver = constraint.driver_add("influence").driver
        driver.type, source = "SUM", driver.variables.new().targets[0]
        source.id, source.data_path = obj, '["follow"]'
    for frame in (20, 21):
        obj["follow"] = constraint.influence = frame - 20.0
        obj.keyframe_insert('["follow"]' if through_a_driver else constraint.path_from_id("influence"), frame=frame)
    return obj


@pytest.mark.parametrize("through_a_driver", [False, True])
def test_a_switch_between_poses_that_differ_is_a_pop(through_a_driver):
    a_keyed_switch(through_a_driver)
    (pop,) = pops()
    assert not pop.quiet and ('"follow"' if through_a_driver else '"Copy Rotation"') in pop.cause


def a_stepped_target():
    obj = rigs.empty()
    obj.constraints.new("DAMPED_TRACK").target = move(rigs.empty("Goal"), [(1, 1, 0), (0, -1, 1)], (1, 21), "CONSTANT")
    return obj


def most_of_a_rig():
    rig = rigs.armature("abcd")
    for bone in rig.pose.bones[:3]:
        rigs.animate(bone, np.radians([(0, 0, 0), (5, 0, 10), (70, 40, 80), (75, 40, 90)]), [1, 20, 21, 40])
    return rig.pose.bones[0]


@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize(
    "build",
    [
        lambda: leaping("CONSTANT"),
        a_camera_switch,
        a_strips_edge,
        a_stepped_target,
        most_of_a_rig,
        lambda: keyed(about_z(0, 0, 2500, 2500), [1, 10, 30, 40]),
    ],
)
def test_cuts_and_spins_are_not_pops(build, constrained):
    owner = build()
    for _ in range(constrained):
        owner.constraints.new("LIMIT_SCALE")
    assert turns(owner).max() > 60 and not pops()


@pytest.mark.parametrize("constrained", [False, True])
def test_a_lone_leap_in_the_keys_is_one_pop_and_a_flip_is_none(constrained):
    objects = [leaping(), keyed(about_z(150, 170, -170, -150), [1, 20, 22, 40], name="Wraps")]
    for obj in objects * constrained:
        obj.constraints.new("LIMIT_SCALE")
    assert [(pop.object, pop.scene_frame, pop.cause) for pop in pops()] == [("Empty", 21, None)]


def test_playback_keeps_the_frame_and_the_pose_and_follows_time_stretching():
    camera = overhead_camera()
    bpy.context.scene.render.frame_map_new, bpy.context.scene.frame_end = 200, 80
    bpy.context.scene.frame_set(7)
    camera.location.y = 9
    (pop,) = pops()
    assert (bpy.context.scene.frame_current, camera.location.y) == (7, 9) and pop.scene_frame in (41, 42)


@pytest.mark.long(quick_cases=1)
@pytest.mark.parametrize("name", ["victory", "Fox.glb", *(f"{clip}.bvh" for clip in rigs.CLIPS)])
def test_real_animation_has_few_pops(name):
    objects = load_shot(name) if name == "victory" else load(name)
    assert len(pops(objects, frame_range=(1, 820 if "cmu" in name else 250))) <= 3


@pytest.mark.parametrize("frames", [(1, 20), (1, 21), (20, 40), (21, 40)])
def test_the_held_end_of_a_strip_hides_no_pop(frames):
    camera = overhead_camera()
    push_down(rigs.animate(camera.constraints[0].target, np.radians(about_z(0, 30)), frames))
    (pop,) = pops([camera])
    assert pop.scene_frame == turns(camera).argmax() + 2


def test_the_end_of_an_action_that_does_not_hold_is_a_cut():
    obj = keyed(about_z(0, 10), [1, 40])
    push_down(obj)
    rigs.animate(obj, np.radians(about_z(100, 110)), [1, 20])
    obj.animation_data.action_extrapolation = "NOTHING"
    assert turns(obj).max() > 100 and not pops()
