"""Builds the zip and installs it, once, and holds what the tests share."""

import compileall
import importlib
import os
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath

import bpy
import extension
import numpy as np
import pytest
import rigs
from rigs import reset

addon_utils = importlib.import_module("addon_utils")  # On the wheel, importable only after bpy.
ARCHIVE = extension.build(Path(os.environ["BLENDER_USER_RESOURCES"], "built"))
api = extension.install(ARCHIVE)
INSTALLED = Path(api.__file__).parents[1]
compileall.compile_dir(INSTALLED, quiet=1)  # Or, under PYTHONDONTWRITEBYTECODE, every batch worker compiles it anew.
ORDERS = ("XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX")
MODES = (*ORDERS, "QUATERNION", "AXIS_ANGLE")
BLENDS = (
    "bfu_car_scene.blend",
    "endercrystal_spins.blend",
    "gltfio_nla_export_mode.blend",
    "gltfio_parent_inverse_anim.blend",
    "xplane_testcase1.blend",
)
SHOTS = ("run-anime", "victory", "backflip")
WRAP = [(0, 0, 170), (0, 0, 179), (0, 0, -179), (0, 0, -170)]
FLIP = [(10, 40, 20), (12, 42, 22), (194, 136, 204), (196, 134, 206)]


def module(name):
    return importlib.import_module(f"{extension.MODULE}.{name}")


def sample(name):
    path = rigs.SAMPLES / name
    if not path.exists():
        pytest.skip(f"the sample {name} is absent; EULER_UNFLIP_SAMPLES names its folder")
    return path


def load(name):
    path = str(sample(name))
    if name.endswith(".blend"):
        bpy.ops.wm.open_mainfile(filepath=path, use_scripts=False)
    elif name.endswith(".glb"):
        bpy.ops.import_scene.gltf(filepath=path)
    elif name.endswith(".fbx"):
        bpy.ops.import_scene.fbx(filepath=path)
    else:
        bpy.ops.import_anim.bvh(filepath=path)
    return list(bpy.context.scene.objects)


def load_shot(name):
    """A shot of linked/, pointed at its library."""
    if bpy.app.version < (5, 0):
        pytest.skip("the linked samples need Blender 5")
    load(f"linked/{name}.blend")
    for library in bpy.data.libraries:
        library.filepath = str(sample("linked/" + PureWindowsPath(library.filepath).name))
        library.reload()
    return [obj for obj in bpy.data.objects if not obj.library]


def about_z(*angles):
    return [(0, 0, angle) for angle in angles]


def keyed(degrees, frames=None, interpolation="LINEAR", mode="XYZ", name="Empty"):
    return rigs.animate(rigs.empty(name, mode), np.radians(degrees), frames, interpolation)


def key_degrees(owner, action=None, name=None):
    """Rows of key values, for channels with the same number of keys."""
    found = rigs.curves(owner, name, action)
    return np.degrees([[key.co[1] for key in found[channel].keyframe_points] for channel in sorted(found)]).T


def close(actual, expected, tolerance=1e-3):
    np.testing.assert_allclose(actual, expected, atol=tolerance, rtol=0)


def owners(objects):
    return [owner for obj in objects for owner in (obj, *(obj.pose.bones if obj.pose else ()))]


def world(owner):
    return owner.matrix_world if owner == owner.id_data else owner.id_data.matrix_world @ owner.matrix


def scene_poses(frames=None):
    """Every object's and bone's world matrix, as the scene evaluates them; now, or on these frames."""
    result = []
    for frame in [None] if frames is None else frames:
        if frame is not None:
            bpy.context.scene.frame_set(int(frame // 1), subframe=float(frame % 1))
        bpy.context.view_layer.update()
        result.append([np.array(world(owner)) for owner in owners(bpy.context.scene.objects)])
    return np.array(result)


@contextmanager
def poses_kept(frames=None, tolerance=2e-5):
    before = scene_poses(frames)
    yield
    close(scene_poses(frames), before, tolerance * max(1, np.abs(before).max()))


def key_data(fcurve):
    plain = ("interpolation", "easing", "type", "handle_left_type", "handle_right_type", "back", "amplitude", "period")
    selection = ("select_control_point", "select_left_handle", "select_right_handle")
    return [
        (k.co[:], k.handle_left[:], k.handle_right[:], *(getattr(k, name) for name in plain + selection))
        for k in fcurve.keyframe_points
    ]


def all_data():
    """Everything that the extension could write, bit for bit."""
    curves = [
        (action.name, f.data_path, f.array_index, f.extrapolation, [m.type for m in f.modifiers], key_data(f))
        for action in bpy.data.actions
        for f in rigs.fcurves_in(action)
    ]
    names = ("rotation_euler", "rotation_quaternion", "rotation_axis_angle")
    statics = [(o.rotation_mode, [getattr(o, name)[:] for name in names]) for o in owners(bpy.data.objects)]
    return repr((curves, statics))


@contextmanager
def unchanged():
    bpy.context.view_layer.update()
    before = all_data()
    yield
    assert all_data() == before


def push_down(obj, start=None, **settings):
    """Move the active action to a new NLA track, and return its strip."""
    animation = obj.animation_data
    action, slot = animation.action, getattr(animation, "action_slot", None)
    strip = animation.nla_tracks.new().strips.new(
        action.name, int(action.frame_range[0] if start is None else start), action
    )
    if slot:
        strip.action_slot = slot
    animation.action = None
    for name, value in settings.items():
        setattr(strip, name, value)
    return strip


def share_action(source, user):
    animation = user.animation_data_create()
    animation.action = source.animation_data.action
    if hasattr(animation, "action_slot"):
        animation.action_slot = source.animation_data.action_slot


def set_aside(obj):
    action = obj.animation_data.action
    action.use_fake_user, obj.animation_data.action = True, None
    return action


def drive(source, path=None, transform=None, rotation_mode="AUTO"):
    """A new object whose height is driven by a property or a transform channel of `source`."""
    follower = rigs.empty("Follower")
    fcurve = follower.driver_add("location", 2)
    fcurve.driver.type = "AVERAGE"
    variable = fcurve.driver.variables.new()
    variable.type = "TRANSFORMS" if transform else "SINGLE_PROP"
    target = variable.targets[0]
    target.id = source
    if transform:
        target.transform_type, target.rotation_mode = transform, rotation_mode
    else:
        target.data_path = path
    return fcurve


def assign(obj, action, slot=None):
    obj.animation_data.action = action
    if getattr(action, "slots", None):
        obj.animation_data.action_slot = slot or action.slots[0]


def read_the_scene(fcurve, path, from_context, expression="var"):
    fcurve.driver.expression = expression
    variable = fcurve.driver.variables.new()
    variable.type = "CONTEXT_PROP" if from_context else "SINGLE_PROP"
    source = variable.targets[0]
    if not from_context:
        source.id_type, source.id = "SCENE", bpy.context.scene
    source.data_path = path
    return fcurve


def allow_scripts():
    """In a new, empty file."""
    bpy.context.preferences.filepaths.use_scripts_auto_execute = True
    reset()


def link(tmp_path, obj):
    """Save `obj` to a library, and link it into an empty file."""
    path, name = str(tmp_path / "library.blend"), obj.name
    bpy.data.libraries.write(path, {obj})
    reset()
    with bpy.data.libraries.load(path, link=True) as (_, linked):
        linked.objects = [name]
    bpy.context.scene.collection.objects.link(linked.objects[0])
    return linked.objects[0]


@contextmanager
def fails_on_call(monkeypatch, owner, name, number):
    """Inject an error into the extension's own function, after it has worked `number - 1` times."""
    original, calls = getattr(owner, name), []

    def failing(*arguments, **options):
        calls.append(None)
        if len(calls) == number:
            raise MemoryError("injected")
        return original(*arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(owner, name, failing)
        with pytest.raises(MemoryError, match="injected"):
            yield
