"""Scenes in which a change would move something. It is skipped or harmless, and a plain neighbour is done."""

import bpy
import numpy as np
import pytest
import rigs
from rigs import reset
from support import (
    FLIP,
    WRAP,
    about_z,
    api,
    close,
    drive,
    fails_on_call,
    key_degrees,
    keyed,
    module,
    poses_kept,
    push_down,
    scene_poses,
    set_aside,
    unchanged,
)

FRAMES = range(1, 31)
TURN = [(0, 0, 0), (50, 40, 70)]
LONG_WRAP = about_z(*((170 + 3 * np.arange(30) + 180) % 360 - 180))
LONG_FLIP = [(10 + n, 40, 20 + n) if n < 3 else (190 + n, 140, 200 + n) for n in range(30)]
SCENES = {}


def scene(*changes, on_timeline=True):
    """`changes` are "fix", or modes to convert to. A builder returns the target, and maybe what reveals the harm."""
    return lambda build: SCENES.update({f"{build.__name__}-{c}": (build, c, on_timeline) for c in changes}) or build


def child_of(owner, parent):
    constraint = owner.constraints.new("CHILD_OF")
    constraint.target = parent
    bpy.context.view_layer.update()
    constraint.use_rotation_x = constraint.use_rotation_y = False
    return constraint


def key_switch(obj, path, values):
    owner, _, name = path.rpartition(".")
    for frame, value in values.items():
        setattr(obj.path_resolve(owner), name, value)
        obj.keyframe_insert(path, frame=frame)


def over_a_strip(degrees, **strip):
    obj = keyed([(5, 20, 10), (10, 30, 15)], [1, 30])
    push_down(obj, **strip)
    return rigs.animate(obj, np.radians(degrees))


@scene("ZYX")
def child_of_target():
    obj = keyed(TURN, [1, 20])
    child_of(rigs.empty("Child"), obj)
    return obj


@scene("ZYX")
def child_of_owner():
    obj = keyed(TURN, [1, 20])
    parent = keyed(TURN, [1, 20], name="Parent")
    bpy.context.scene.frame_set(20)
    child_of(obj, parent)
    return obj


@scene("ZYX")
def hidden_child():
    obj, child = child_of_target(), bpy.data.objects["Child"]
    child.hide_viewport = obj.hide_viewport = True
    return obj, lambda: [setattr(each, "hide_viewport", False) for each in (obj, child)]


@scene("ZYX")
def hidden_bone_in_an_excluded_collection():
    obj, rig = keyed(TURN, [1, 20]), rigs.armature(["a", "b"])
    child_of(rig.pose.bones["b"], obj)
    collection = bpy.data.collections.new("Excluded")
    bpy.context.scene.collection.children.link(collection)
    collection.objects.link(rig)
    bpy.context.scene.collection.objects.unlink(rig)
    layer = bpy.context.view_layer.layer_collection.children[0]
    layer.exclude = rig.hide_viewport = True
    return obj, lambda: (setattr(layer, "exclude", False), setattr(rig, "hide_viewport", False))


@scene("ZYX")
def pivot():
    obj = keyed([(10, 0, 0), (10, 60, 70)], [1, 20])
    constraint = obj.constraints.new("PIVOT")
    constraint.offset, constraint.rotation_range = (2, 1, 0), "X"
    return obj


@scene("ZYX", "QUATERNION")
def action_constraint():
    rig = rigs.armature(["a"])
    bone = rig.pose.bones[0]
    rigs.key_channel(bone, 0, [1, 10], [0, 1])
    constraint = bone.constraints.new("ACTION")
    slot = getattr(rig.animation_data, "action_slot", None)
    constraint.action = set_aside(rig)
    if slot:
        constraint.action_slot = slot
    constraint.use_eval_time, constraint.eval_time, constraint.frame_start, constraint.frame_end = True, 0.7, 1, 10
    rigs.animate(bone, np.radians([(10, 20, 30), (50, 40, 70)]), [1, 20])
    return bone


@scene("ZYX", "QUATERNION", on_timeline=False)
def partly_keyed_spare():
    obj = rigs.empty()
    rigs.key_channel(obj, 0, [1, 10], [0, 1])
    spare = set_aside(obj)
    rigs.animate(obj, np.radians(TURN), [1, 20])

    def play_it():
        bpy.context.scene.frame_set(1)
        obj.animation_data.action = spare
        if hasattr(spare, "slots"):
            obj.animation_data.action_slot = spare.slots[0]

    return obj, play_it


def before_a_strip(extrapolation):
    obj = rigs.empty()
    obj.rotation_euler.x = np.pi / 2
    rigs.key_channel(obj, 2, [1, 10], [0, 1])
    push_down(obj, 10, extrapolation=extrapolation)
    return obj


@scene("QUATERNION")
def strip_set_to_nothing():
    return before_a_strip("NOTHING")


@scene("QUATERNION")
def strip_set_to_hold_forward():
    return before_a_strip("HOLD_FORWARD")


@scene("ZYX", "QUATERNION")
def extrapolating_action_set_to_nothing():
    obj = over_a_strip([(0, 0, 0), (5, 4, 7), (10, 8, 14)])
    obj.animation_data.action_extrapolation = "NOTHING"
    for fcurve in rigs.curves(obj).values():
        fcurve.extrapolation = "LINEAR"
    return obj


@scene("fix", "ZYX")
def keyed_influence():
    obj = over_a_strip(LONG_WRAP)
    key_switch(obj, "animation_data.action_influence", {20: 0.5, 10: 1, 1: 1})
    return obj


@scene("ZYX")
def keyed_constraint_switch():
    obj = keyed(TURN, [1, 20])
    constraint = obj.constraints.new("LIMIT_ROTATION")
    constraint.use_limit_x = True
    key_switch(obj, constraint.path_from_id("mute"), {12: False, 14: True, 1: True})
    return obj


def under_a_muted_track():
    obj = keyed(LONG_FLIP)
    push_down(obj)
    rigs.animate(obj, np.radians([(5, 20, 10), (10, 30, 15)]), [1, 30])
    push_down(obj, blend_type="ADD")
    obj.animation_data.nla_tracks[1].mute = True
    return obj, obj.animation_data.nla_tracks[1]


@scene("fix", "ZYX")
def keyed_track_mute():
    obj, _ = under_a_muted_track()
    key_switch(obj, "animation_data.nla_tracks[1].mute", {12: False, 16: True, 1: True})
    if not rigs.fcurves_in(obj.animation_data.action):
        pytest.skip("this Blender cannot key a track's mute")
    return obj


@scene("ZYX", on_timeline=False)
def muted_add_track():
    obj, track = under_a_muted_track()
    return obj, lambda: setattr(track, "mute", False)


@scene("fix")
def tweak_mode():
    obj = over_a_strip(LONG_WRAP)
    strip = push_down(obj, blend_in=20)
    rigs.animate(obj, np.radians(TURN), [1, 30])
    push_down(obj)
    animation = obj.animation_data
    for other in animation.nla_tracks:
        other.strips[0].select = other.strips[0] == strip
    animation.nla_tracks.active = animation.nla_tracks[1]
    animation.use_tweak_mode = True
    assert animation.action == strip.action
    return obj


@scene("fix")
def driver_on_a_custom_property():
    bpy.context.preferences.filepaths.use_scripts_auto_execute = True
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    rig = rigs.armature(["a.b"])
    bone = rigs.animate(rig.pose.bones[0], np.radians(LONG_WRAP))
    bone["turn"] = 0.0
    driver = bone.driver_add('["turn"]').driver
    driver.use_self, driver.expression = True, "self.rotation_euler.z"
    drive(rig, bone.path_from_id() + '["turn"]')
    return bone


def attribute_node(tree, name, kind="OBJECT"):
    node = tree.nodes.new("ShaderNodeAttribute")
    node.attribute_type, node.attribute_name = kind, name


def switch_rules_off(monkeypatch):
    rules = module("safety.rules").Rules
    for name in ("require_free_mode", "require_unblended", "require_known_rest", "require_unread", "require_undriven"):
        monkeypatch.setattr(rules, name, lambda *_: None)


def change(targets, how, **options):
    return api.fix(targets, **options) if how == "fix" else api.convert(targets, how, **options)


def built(name):
    reset()
    result = SCENES[name][0]()
    target, reveal = result if isinstance(result, tuple) else (result, lambda: None)
    neighbour = keyed(FLIP if SCENES[name][1] == "fix" else TURN, name="Neighbour")
    bpy.context.scene.frame_end = 30
    bpy.context.scene.frame_set(7)
    return target, neighbour, reveal


@pytest.mark.parametrize("rules", ["on", "off"])
@pytest.mark.parametrize("name", SCENES)
def test_nothing_moves_and_the_neighbour_is_done(name, rules, monkeypatch):
    _, how, on_timeline = SCENES[name]
    if rules == "off" and on_timeline:
        switch_rules_off(monkeypatch)
    built(name)[2]()
    before = scene_poses([*FRAMES, *FRAMES])[30:]
    target, neighbour, reveal = built(name)
    report = change([target, neighbour], how)
    assert "Neighbour" in [entry.object for entry in report.changes]
    assert len(report.changes) + len({skip.target for skip in report.skips}) == 2
    if rules == "off" and on_timeline:
        assert report.skips or name.startswith("action_constraint")
        assert all("would" in skip.reason and "on frame" in skip.reason for skip in report.skips)
    reveal()
    close(scene_poses([*FRAMES, *FRAMES])[30:], before, 1e-4 if how == "fix" else np.radians(0.5) * 2)


@pytest.mark.parametrize("name", ["child_of_target-ZYX", "keyed_influence-fix", "strip_set_to_nothing-QUATERNION"])
def test_taking_back_leaves_no_trace_and_force_says_what_moved(name, monkeypatch):
    switch_rules_off(monkeypatch)
    target, _, _ = built(name)
    blocks = set(bpy.data.user_map())
    with unchanged():
        assert change([target], SCENES[name][1]).skips
    assert set(bpy.data.user_map()) == blocks
    assert not any(fcurve.mute for action in bpy.data.actions for fcurve in rigs.fcurves_in(action))
    report = change([target], SCENES[name][1], force=True)
    assert report.changes and not report.skips and "on frame" in report.moved


@pytest.mark.parametrize("how", ["fix", "ZYX"])
@pytest.mark.parametrize("place", ["material", "group", "instancer", "view layer", "elsewhere"])
def test_an_attribute_node(how, place):
    obj = rigs.animate(rigs.empty("Shaded", data=bpy.data.meshes.new("Mesh")), np.radians(WRAP))
    material = bpy.data.materials.new("Paint")
    if material.node_tree is None:
        material.use_nodes = True
    tree, wearer = material.node_tree, obj
    if place == "group":
        tree.nodes.new("ShaderNodeGroup").node_tree = tree = bpy.data.node_groups.new("Paint", "ShaderNodeTree")
    elif place != "material":
        wearer = rigs.empty("Other", data=bpy.data.meshes.new("Mesh"))
        wearer.parent = obj
    wearer.data.materials.append(material)
    if place == "view layer":
        attribute_node(tree, 'objects["Shaded"].rotation_euler', "VIEW_LAYER")
    else:
        attribute_node(tree, "rotation_euler", "INSTANCER" if place == "instancer" else "OBJECT")
    report = change([obj, keyed(WRAP)], how)
    assert ["Attribute node" in skip.reason for skip in report.skips] == [True] * (place != "elsewhere")
    assert len(report.changes) + len(report.skips) == 2


def test_the_proof_sees_a_driven_value_in_a_hidden_material(monkeypatch):
    switch_rules_off(monkeypatch)
    obj, material = keyed(WRAP), bpy.data.materials.new("Paint")
    if material.node_tree is None:
        material.use_nodes = True
    driver = material.node_tree.nodes.new("ShaderNodeValue").outputs[0].driver_add("default_value").driver
    driver.type = "SUM"
    source = driver.variables.new().targets[0]
    source.id, source.data_path = obj, "rotation_euler[2]"
    assert 'of "Paint" would go from -3.12 to 3.16 on frame 3' in api.fix([obj]).skips[0].reason


def test_one_culprit_among_many_bones(monkeypatch):
    switch_rules_off(monkeypatch)
    rig = rigs.armature("abcdefg")
    for number, bone in enumerate(rig.pose.bones):  # No two are keyed on the same frames.
        rigs.animate(bone, np.radians(about_z(150, 170, -170, -150)), 1 + number + 9 * np.arange(4), "BEZIER")
    drive(rig, 'pose.bones["e"].rotation_euler[2]')
    report = api.fix([rig])
    assert [skip.bone for skip in report.skips] == ["e"] and [c.bone for c in report.changes] == list("abcdfg")


def test_a_random_driver_blocks_nothing():
    bpy.context.preferences.filepaths.use_scripts_auto_execute = True
    reset()
    obj = keyed(WRAP)
    rigs.empty("Flicker").driver_add("location", 0).driver.expression = "noise.random() + frame"
    assert len({float(row[1, 0, 3]) % 1 for row in scene_poses(range(3))}) == 3
    assert not api.fix([obj]).skips


def test_a_lever_gets_a_closer_fit():
    obj = keyed([(0, 0, 0), (50, 40, 70), (-20, 60, 10)], [1, 15, 30], "BEZIER")
    fcurve = drive(obj, transform="ROT_X", rotation_mode="XYZ")
    fcurve.data_path, fcurve.driver.type, fcurve.driver.expression = "rotation_euler", "SCRIPTED", "20 * var"
    with poses_kept(FRAMES, np.radians(2)):
        (converted,) = api.convert([obj], "ZYX").changes
    assert np.degrees(converted.error) < 0.04


def test_a_plain_rig_is_not_played(monkeypatch):
    rig = rigs.rig_from(rigs.wrapping_tracks(3, 200), chain=True)
    rigs.empty("Skin", data=bpy.data.meshes.new("Skin")).modifiers.new("Armature", "ARMATURE").object = rig
    rigs.empty("Prop").parent = rig
    monkeypatch.setattr(module("safety.sample_times"), "SceneSampler", None)
    assert len(api.fix([rig]).changes) == len(api.convert(rig.pose.bones, "QUATERNION").changes) == 3


def test_proving_leaves_the_frame_the_pose_the_handlers_and_the_caches():
    scene = bpy.context.scene
    bpy.ops.mesh.primitive_grid_add(location=(0, 0, 3))
    cloth = bpy.context.object
    cloth.vertex_groups.new(name="corner").add([0], 1, "REPLACE")
    cache = cloth.modifiers.new("Cloth", "CLOTH").point_cache
    bpy.ops.mesh.primitive_cube_add(location=(9, 0, 3))
    body = bpy.context.object
    bpy.ops.rigidbody.object_add()
    obj = keyed(LONG_WRAP)
    obj.keyframe_insert("scale", frame=1)
    for target, group in ((cloth, "corner"), (body, "")):
        constraint = obj.constraints.new("COPY_LOCATION")
        constraint.target, constraint.subtarget, constraint.influence = target, group, 0.5
    simulated = scene_poses(range(1, 16))
    scene.frame_set(9, subframe=0.5)
    obj.scale.x = 3
    bpy.context.view_layer.update()
    caches = lambda: [(c.info, c.is_outdated) for c in (cache, scene.rigidbody_world.point_cache)]  # noqa: E731
    before, calls = caches(), []
    bpy.app.handlers.frame_change_pre.append(lambda *_: calls.append(None))
    assert api.fix([obj]).changes
    bpy.context.view_layer.update()
    assert (scene.frame_float, obj.scale.x, calls, caches()) == (9.5, 3, [], before)
    close(scene_poses([14, 12]), simulated[[13, 11]], 1e-5)
    assert len(calls) == 2 and cloth.modifiers[0].show_viewport


@pytest.mark.parametrize(("count", "frame"), [(1, 5), (2, 300)], ids=["brief", "full"])
def test_an_error_in_the_proof_leaves_nothing_behind(monkeypatch, count, frame):
    """It comes after the keys are written."""
    objects = [keyed(WRAP) for _ in range(count)]
    for obj in objects:
        obj.constraints.new("LIMIT_SCALE")
    blocks, handlers = set(bpy.data.user_map()), list(bpy.app.handlers.depsgraph_update_post)
    with unchanged(), fails_on_call(monkeypatch, module("scene.playback.sampler").SceneSampler, "go", frame):
        api.fix(objects)
    assert (set(bpy.data.user_map()), list(bpy.app.handlers.depsgraph_update_post)) == (blocks, handlers)


def test_a_brief_switch_on_a_long_timeline(monkeypatch):
    switch_rules_off(monkeypatch)
    obj = keyed(TURN, [1, 20])
    bpy.context.scene.frame_end = 100_000
    constraint = obj.constraints.new("LIMIT_ROTATION")
    constraint.use_limit_x = True
    key_switch(obj, constraint.path_from_id("mute"), {77_777: False, 77_778: True, 1: True})
    assert "frame 77777" in api.convert([obj], "ZYX").skips[0].reason


@pytest.mark.parametrize(("old", "new"), [(100, 200), (100, 50), (100, 133)])
def test_time_stretching(old, new):
    render = bpy.context.scene.render
    render.frame_map_old, render.frame_map_new = old, new
    obj = keyed(about_z(150, 170, -170, -150), [10, 20, 30, 40], "BEZIER")
    rigs.empty("Follower").constraints.new("COPY_ROTATION").target = obj
    (flip,) = api.check([obj], frame_range=(0.29 * new, 0.31 * new)).flips
    assert flip.scene_frame == pytest.approx(0.3 * new)
    assert not api.check([obj], frame_range=(0.32 * new, 0.39 * new)).flips
    assert api.fix([obj]).changes
    bpy.context.scene.frame_set(int(flip.scene_frame), subframe=flip.scene_frame % 1)
    close(np.degrees(obj.rotation_euler.z), 190, 0.01)
    api.key_safe([obj])
    assert len(key_degrees(obj)) == 4


@pytest.mark.parametrize(
    ("settings", "again", "frame_range", "scene_frame"),
    [
        ({"repeat": 3}, None, (135, 160), 151),
        ({"repeat": 3}, None, (125, 145), None),
        ({"repeat": 2, "scale": 1.3, "use_reverse": True}, None, (140, 179), 153),
        ({}, 201, (210, 230), 221),
        ({}, 201, (140, 190), None),
    ],
)
def test_repeated_and_reused_strips(settings, again, frame_range, scene_frame):
    obj = keyed(about_z(150, 170, -170, -150), [1, 11, 21, 31], "BEZIER")
    strip = push_down(obj, 101, **settings)
    if again:
        obj.animation_data.nla_tracks[0].strips.new("Again", again, strip.action)
    report = api.fix([obj], frame_range=frame_range)
    assert [round(f.scene_frame, 3) for f in report.findings if f.fixed] == ([scene_frame] if scene_frame else [])
    if scene_frame:
        bpy.context.scene.frame_set(scene_frame)
        close(np.degrees(obj.rotation_euler.z), 190, 0.01)


def test_the_brief_proof_does_not_pass_a_write_that_moves_a_pose(monkeypatch):
    obj = keyed(WRAP)
    obj.constraints.new("LIMIT_SCALE")
    binding = module("scene.animation.bindings").Binding
    write = binding.write

    def faulty(self, journal, edit):
        write(self, journal, edit)
        self.fcurves[2].keyframe_points[-1].co[1] += 0.5

    monkeypatch.setattr(binding, "write", faulty)
    with unchanged():
        report = api.fix([obj])
    assert report.skips[0].reason.startswith("Taken back")
