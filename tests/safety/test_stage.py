"""The stage plays what the user's scene plays, or says that it cannot. It leaves that scene alone."""

import bpy
import numpy as np
import pytest
import rigs
from judge import rotation
from rigs import reset
from situations import arm, move, overhead_camera, pops, turns
from support import (
    WRAP,
    allow_scripts,
    api,
    assign,
    close,
    drive,
    keyed,
    link,
    owners,
    push_down,
    read_the_scene,
    scene_poses,
    set_aside,
)
from test_proof import FRAMES, LONG_WRAP, TURN, change, child_of, switch_rules_off

WHEEL = "bpy.data.objects['Wheel']"


class Reader:
    def __init__(self, wheel):
        self.wheel = wheel

    def angle(self):
        return self.wheel.rotation_euler.z


def angle_of(name):
    return bpy.data.objects[name].rotation_euler.z


@pytest.fixture
def namespace():
    allow_scripts()
    yield bpy.app.driver_namespace
    reset()


@pytest.mark.slow(quick_cases=7)
@pytest.mark.parametrize("how", ["fix", "QUATERNION"])
@pytest.mark.parametrize(
    ("expression", "names_it"),
    [
        (f"{WHEEL}.rotation_euler.z", True),
        ("2 * sin(bpy.context.scene.objects['Wheel'].rotation_euler[2] / 2)", True),
        ("depsgraph.objects['Wheel'].rotation_euler.z", True),
        (f"getattr({WHEEL}, 'rotation_euler')[2]", True),
        ("angle_of('Wheel')", True),
        ("wheel.rotation_euler.z", True),
        ("angles.z", True),
        ("reader.angle()", False),
        ("bpy.data.objects['Car'].children[0].rotation_euler.z", False),
        ("sum(each.rotation_euler.z for each in bpy.data.objects if each.name == 'Wheel')", False),
    ],
)
def test_python_that_reads_a_rotation_of_the_open_scene(expression, names_it, how, namespace):
    wheel, neighbour = keyed(LONG_WRAP, name="Wheel"), keyed(WRAP, name="Neighbour")
    wheel.parent = rigs.empty("Car")
    namespace.update(wheel=wheel, angles=wheel.rotation_euler, angle_of=angle_of, reader=Reader(wheel))
    rigs.empty("Gear").driver_add("location", 0).driver.expression = expression
    report = change([wheel, neighbour], how)
    assert report.skips[0].object == "Wheel" and "Python driver (Gear" in report.skips[0].reason
    assert [each.object for each in report.changes] == ["Neighbour"] * names_it
    assert api.apply_alternate([wheel]).skips
    assert api.check([wheel], playback=True).unchecked == ["1 Python driver"]


@pytest.mark.parametrize("expression", ["double(frame)", f"{WHEEL}.location.x", "noise.noise((frame, 0, 0))"])
def test_python_that_reads_no_rotation_blocks_nothing(expression, namespace):
    wheel = keyed(LONG_WRAP, name="Wheel")
    namespace["double"] = lambda number: 2 * number
    rigs.empty("Gear").driver_add("location", 0).driver.expression = expression
    assert api.fix([wheel]).changes and api.convert([wheel], "QUATERNION").changes
    assert not api.check([wheel], playback=True).unchecked


CURVES = "layers[0].strips[0].channelbags[0].fcurves" if bpy.app.version >= (4, 4) else "fcurves"


@pytest.mark.slow(quick_cases=7)
@pytest.mark.parametrize("how", ["fix", "QUATERNION"])
@pytest.mark.parametrize(
    ("expression", "held"),
    [
        ("self.parent.rotation_euler.z", None),
        ("self.constraints[0].target.rotation_euler[2]", None),
        ("getattr(self.parent, 'rotation_euler').z", None),
        ("angle_above(self)", None),
        (f"self.parent.animation_data.action.{CURVES}[2].evaluate(frame - 3)", None),
        ("var.children[0].rotation_euler.z", "parent"),
        (f"var.{CURVES}[2].evaluate(frame - 3)", "animation_data.action"),
        ("var.evaluate(frame - 3)", f"animation_data.action.{CURVES}[2]"),
        ("var", f"animation_data.action.{CURVES}[2].keyframe_points[1].co[1]"),
    ],
)
def test_python_that_walks_to_a_rotation(expression, held, how, namespace):
    """Blender knows of no dependency here and plays these in any order, so a rule must see them."""
    wheel, neighbour = keyed(LONG_WRAP, name="Wheel"), keyed(WRAP, name="Neighbour")
    wheel.parent = rigs.empty("Car")
    namespace["angle_above"] = lambda obj: obj.parent.rotation_euler.z
    fcurve = drive(wheel, held or "location[0]")
    gear, driver = fcurve.id_data, fcurve.driver
    gear.parent = gear.constraints.new("COPY_SCALE").target = wheel
    driver.type, driver.use_self, driver.expression = "SCRIPTED", not held, expression
    report = change([wheel, neighbour], how)
    assert report.skips[0].object == "Wheel" and "driver (Follower: location) reads" in report.skips[0].reason
    assert [each.object for each in report.changes] == ["Neighbour"]


def test_python_that_walks_to_one_bone_blocks_no_other(namespace):
    rig = rigs.armature(["read", "other", "driven"])
    for bone in rig.pose.bones[:2]:
        rigs.animate(bone, np.radians(LONG_WRAP))
    driver = rig.pose.bones["driven"].driver_add("location", 0).driver
    driver.use_self, driver.expression = True, "self.id_data.pose.bones['read'].rotation_euler.z"
    report = api.fix([rig])
    assert [each.bone for each in report.skips] == ["read"] and [each.bone for each in report.changes] == ["other"]


def test_a_switch_that_cannot_be_played(namespace):
    obj = keyed(WRAP)
    switch = obj.constraints.new("LIMIT_SCALE").driver_add("influence")
    switch.driver.expression = "bpy.context.scene.frame_current > 9"
    assert "cannot be played" in api.fix([obj]).skips[0].reason
    assert api.check([obj], playback=True).unchecked == ["1 Python driver"]
    assert api.fix([obj], force=True).changes


@pytest.mark.parametrize("from_context", [True, False])
@pytest.mark.parametrize("rules", ["on", "off"])
def test_a_driver_on_the_camera_that_a_marker_cuts_to(from_context, rules, monkeypatch):
    if rules == "off":
        switch_rules_off(monkeypatch)
    scene = bpy.context.scene
    first, second, spare = (keyed(TURN, [1, 30], name=name) for name in ("First", "Second", "Spare"))
    scene.camera = scene.timeline_markers.new("First", frame=1).camera = first
    scene.timeline_markers.new("Second", frame=21).camera = second
    read_the_scene(rigs.empty("Flare").driver_add("location", 0), "camera.rotation_euler[2]", from_context)
    scene.frame_set(1)
    report = api.convert([second, spare], "QUATERNION")
    assert [skip.object for skip in report.skips] == ["Second"] and len(report.changes) == 1
    assert scene.camera == first


@pytest.mark.parametrize("from_context", [True, False])
@pytest.mark.parametrize("path", ["frame_current", "frame_float", '["keyed"]', '["driven"]', "gravity[0]"])
@pytest.mark.parametrize("stretch", [1, 2])
def test_a_pop_behind_a_driver_on_the_scene(path, from_context, stretch):
    scene, camera = bpy.context.scene, overhead_camera(0.02)
    scene.render.frame_map_new, scene.frame_end = 100 * stretch, 40 * stretch
    camera.animation_data_clear()
    for frame in (40, 1):
        scene["keyed"] = scene["driven"] = scene.gravity.x = float(frame * stretch)
        scene.keyframe_insert('["keyed"]', frame=frame)
        scene.keyframe_insert("gravity", frame=frame)
    scene.driver_add('["driven"]').driver.expression = f"frame * {stretch}"
    camera.location = (0, 0.02, 3)
    fcurve = read_the_scene(camera.driver_add("location", 0), path, from_context, f"var / {4 * stretch} - 5.1")
    users = scene.animation_data.action.users
    (pop,) = pops([camera])
    assert pop.scene_frame == turns(camera, range(1, scene.frame_end)).argmax() + 2
    assert scene.animation_data.action.users == users
    assert from_context or fcurve.driver.variables[0].targets[0].id == scene


def test_a_scene_property_in_a_strip_is_named_as_unplayed():
    scene, obj = bpy.context.scene, rigs.empty()
    scene["speed"] = 1.0
    scene.keyframe_insert('["speed"]', frame=1)
    push_down(scene)
    read_the_scene(obj.driver_add("rotation_euler", 0), '["speed"]', False)
    assert api.check([obj], playback=True).unchecked == ["1 driver"]


@pytest.mark.parametrize("linked", [False, True])
def test_rest_position(linked, tmp_path, monkeypatch):
    switch_rules_off(monkeypatch)
    rig, solver = arm()
    move(solver.target, [(0, 1.6, -0.5), (0, 1.1, 1.2)])
    rig.data.pose_position = "REST"
    rig = link(tmp_path, rig) if linked else rig
    assert len(pops([rig])) == 1
    if not linked:
        child_of(rig.pose.bones["hand"], keyed(TURN, [1, 20], name="Parent"))
        assert "would turn" in api.convert([bpy.data.objects["Parent"]], "ZYX").skips[0].reason
    assert rig.data.pose_position == "REST"


def test_a_rig_in_edit_mode():
    rig = rigs.armature("ab")
    rigs.animate(rig.pose.bones[0], np.radians(WRAP))
    rig.pose.bones[1].constraints.new("LIMIT_SCALE")
    bpy.ops.object.mode_set(mode="EDIT")
    assert api.check([rig], playback=True).unchecked == ["1 rig in Edit Mode"]
    assert "Edit Mode" in api.fix([rig]).skips[0].reason


@pytest.mark.parametrize("frames", [(1, 11, 21), (1, 15, 30), (1, 4, 9)])
def test_a_driven_value_stays_within_four_tolerances_between_keys(frames):
    obj = keyed([(0, 0, 0), (50, 88, 70), (-20, 60, 10)], frames, "BEZIER")
    bpy.ops.mesh.primitive_cube_add()
    key = [bpy.context.object.shape_key_add(name=name) for name in ("Basis", "Bulge")][1]
    key.slider_min, key.slider_max = -10, 10
    driver = key.driver_add("value").driver
    driver.type, variable = "SUM", driver.variables.new()
    variable.type, source = "TRANSFORMS", variable.targets[0]
    source.id, source.transform_type, source.rotation_mode = obj, "ROT_X", "XYZ"

    def values():
        return np.degrees([(scene_poses([frame]), key.value)[1] for frame in np.arange(1, 30, 0.125)])

    before = values()
    assert api.convert([obj], "ZYX").changes
    close(values(), before, 2)


@pytest.mark.parametrize("kept", ["unassigned", "in a muted track"])
def test_an_action_that_the_timeline_does_not_show(kept):
    """The hand carries the goal of a nearly straight finger, which enlarges its error."""
    _, solver = arm()
    hand = rigs.armature(["hand"], "Hand")
    solver.target.parent, solver.target.parent_type, solver.target.parent_bone = hand, "BONE", "hand"
    hand.location, solver.target.location = (0, 1.25, -0.3), (0, 0, 0)
    solver.pole_target.location = (0, 1.4, 0.1)
    rigs.animate(hand.pose.bones[0], np.radians([(0, 0, 0), (-50, 40, 70), (-20, 60, 10)]), [1, 15, 30], "BEZIER")
    action, before = hand.animation_data.action, scene_poses(FRAMES)
    if kept == "unassigned":
        set_aside(hand)
    else:
        push_down(hand)
        hand.animation_data.nla_tracks[0].mute = True
    users = action.users
    (converted,) = api.convert(hand.pose.bones, "ZYX").changes
    assert (hand.animation_data.action, action.users) == (None, users)
    assign(hand, action)
    close(scene_poses(FRAMES)[..., :3, :3], before[..., :3, :3], np.radians(2))
    assert np.degrees(converted.error) < 0.2


def simulation_zone():
    """A point that rises by one a frame, beside a collection that it instances."""
    collection = bpy.data.collections.new("Props")
    collection.objects.link(rigs.empty("Prop"))
    tree = bpy.data.node_groups.new("Rise", "GeometryNodeTree")
    tree.interface.new_socket("Geometry", in_out="OUTPUT", socket_type="NodeSocketGeometry")
    kinds = ("MeshLine", "SimulationInput", "SetPosition", "SimulationOutput", "JoinGeometry", "CollectionInfo")
    line, start, rise, end, join, info = (tree.nodes.new(f"GeometryNode{kind}") for kind in kinds)
    start.pair_with_output(end)
    info.inputs[0].default_value, rise.inputs["Offset"].default_value = collection, (0, 0, 1)
    tree.links.new(line.outputs[0], start.inputs["Geometry"])
    tree.links.new(start.outputs["Geometry"], rise.inputs[0])
    tree.links.new(rise.outputs[0], end.inputs["Geometry"])
    tree.links.new(end.outputs["Geometry"], join.inputs[0])
    tree.links.new(info.outputs[0], join.inputs[0])
    tree.links.new(join.outputs[0], tree.nodes.new("NodeGroupOutput").inputs[0])
    obj = rigs.empty("Simulated", data=bpy.data.meshes.new("Mesh"))
    obj.modifiers.new("Rise", "NODES").node_group = tree
    return obj, collection


@pytest.mark.parametrize("call", ["check", "fix", "convert"])
def test_a_simulation_zone_keeps_its_cache(call):
    (simulated, collection), camera, wrapping = simulation_zone(), overhead_camera(), keyed(WRAP)
    collection.objects.link(camera)
    wrapping.constraints.new("LIMIT_SCALE")
    scene_poses(range(1, 16))
    if call == "check":
        assert pops()
    else:
        assert change([wrapping], "fix" if call == "fix" else "ZYX").changes
    scene_poses([None, 1, 12])
    assert simulated.evaluated_get(bpy.context.evaluated_depsgraph_get()).data.vertices[0].co.z == 12


def root_motion(kind):
    """A root that has only the heading of a somersault, and hips that hold the rest."""
    body = rotation(np.radians(np.linspace((0, 40, 10), (0, 141, 30), 40)), "XYZ")
    root = rotation(body.as_euler("xyz") * (0, 0, 1), "XYZ")
    if kind == "bones":
        rig = rigs.armature(["root", "hips"])
        bpy.ops.object.mode_set(mode="EDIT")
        for bone in rig.data.edit_bones:
            bone.head, bone.tail, bone.roll = (0, 0, 0), (0, 1, 0), 0
        bpy.ops.object.mode_set(mode="OBJECT")
        parent, child = rig.pose.bones
    else:
        parent, child = rigs.empty("root"), rigs.empty("hips")
        child.parent = parent
    return rigs.animate(parent, rigs.decomposed(root)), rigs.animate(child, rigs.decomposed(root.inv() * body))


@pytest.mark.parametrize("kind", ["bones", "objects"])
@pytest.mark.parametrize("mended", ["root", "hips", "both"])
def test_mending_leaves_what_is_smooth_in_the_world(kind, mended):
    root, hips = root_motion(kind)
    assert turns(root).max() > 170 and turns(hips).max() < 5
    column = owners(bpy.context.scene.objects).index(hips)
    before = scene_poses(range(1, 41))[:, column]
    report = api.fix({"root": [root], "hips": [hips], "both": [root, hips]}[mended], mend=True)
    close(scene_poses(range(1, 41))[:, column], before)
    assert mended != "root" or '"hips" would be no smoother for it, and would jump 17' in report.skips[0].reason


def test_a_mend_takes_along_what_jumped_with_it():
    root, hips = root_motion("objects")
    hips.animation_data_clear()
    hips.location = (1, 0, 0)
    assert api.fix([root], mend=True).changes and turns(hips).max() < 5
