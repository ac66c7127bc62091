"""Each use of Blender's memory, with the layout as it is and with one that does not match."""

import ctypes

import bpy
import numpy as np
import pytest
import rigs
from support import WRAP, api, key_data, keyed, module, read_the_scene, set_aside, unchanged

raw_memory, simulations = module("scene.raw_memory"), module("scene.playback.simulations")


@pytest.fixture
def shift(monkeypatch):
    """Return a function that moves the fields of one of the extension's structs by some bytes."""

    def shift(name, size=8):
        fields = (("padding", ctypes.c_char * size), *getattr(raw_memory, name)._fields_)
        monkeypatch.setattr(raw_memory, name, type(name, (ctypes.Structure,), {"_fields_": fields}))
        raw_memory.can_assign_action.cache_clear()

    yield shift
    raw_memory.can_assign_action.cache_clear()


def cloth():
    bpy.ops.mesh.primitive_plane_add()
    return bpy.context.object.modifiers.new("Cloth", "CLOTH")


def constrained_wrap():
    obj = keyed(WRAP)
    constraint = obj.constraints.new("COPY_LOCATION")
    constraint.target = rigs.empty("Goal")
    return obj, constraint


def test_keys_of_another_size_are_read_and_written_through_the_api(monkeypatch):
    keys = module("scene.animation.keys")
    source = rigs.key_channel(rigs.empty(), 0, np.arange(20), np.arange(20) ** 2)
    copy = rigs.key_channel(rigs.empty(), 0, np.arange(20), np.zeros(20))
    assert raw_memory.array_view(source.keyframe_points, keys.KEY) is not None
    monkeypatch.setattr(keys, "KEY", np.dtype([(name, keys.KEY[name]) for name in keys.FIELDS]))
    assert raw_memory.array_view(source.keyframe_points, keys.KEY) is None
    keys.write_keys(copy, keys.read_keys(source))
    assert key_data(copy) == key_data(source)


@pytest.mark.parametrize("differs", [False, True])
def test_a_simulation_is_switched_off_and_on_again(differs, shift):
    modifier = cloth()
    if differs:
        shift("_ModifierData")
    with simulations.simulations_at_rest():
        assert not modifier.show_viewport
    assert modifier.show_viewport and modifier.show_render


def test_a_disk_cache_keeps_its_files_and_is_left_alone_if_its_layout_differs(shift, tmp_path):
    modifier = cloth()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "cloth.blend"))
    modifier.point_cache.use_disk_cache = True
    for frame in range(1, 6):
        bpy.context.scene.frame_set(frame)
    files = set(tmp_path.rglob("*.bphys"))
    with simulations.disk_caches_read_only():
        assert modifier.point_cache.is_baked
        modifier.id_data.location.x = 1
        bpy.context.scene.frame_set(1)
    assert not modifier.point_cache.is_baked
    assert len(files) > 1 and set(tmp_path.rglob("*.bphys")) == files
    shift("_PointCache")
    with simulations.disk_caches_read_only():
        assert modifier.point_cache.use_disk_cache and not modifier.point_cache.is_baked


def test_a_driver_that_cannot_read_the_scratch_scene_is_named_and_stops_a_fix(shift):
    obj, constraint = constrained_wrap()
    read_the_scene(constraint.driver_add("influence"), "frame_current", from_context=False, expression="var / 250")
    assert api.check([obj], playback=True).unchecked == []
    shift("_DriverTarget")
    with unchanged():
        report = api.check([obj], playback=True)
        (skip,) = api.fix([obj]).skips
    assert report.flips and report.unchecked == ["1 driver"]
    assert "reads frame_current, which cannot be played" in skip.reason


def test_an_action_that_cannot_be_played_alone_is_named_and_stops_a_fix_or_conversion(shift):
    obj, _ = constrained_wrap()
    action = set_aside(obj)
    assert api.check([obj], actions="ALL", playback=True).unchecked == []
    shift("_AnimData")
    with unchanged():
        report = api.check([obj], actions="ALL", playback=True)
        skips = api.fix([obj], actions="ALL").skips + api.convert([obj], "QUATERNION").skips
    assert report.flips and report.unchecked == ["1 other action"]
    assert [f'"{action.name}" cannot be played on its own' in skip.reason for skip in skips] == [True, True]
    assert api.fix([obj], actions="ALL", force=True).changes


def test_what_need_not_be_played_alone_is_fixed_whatever_the_layout(shift):
    active, _ = constrained_wrap()
    plain = keyed(WRAP, name="Plain")
    set_aside(plain)
    shift("_AnimData")
    report = api.fix([active, plain], actions="ALL")
    assert len(report.changes) == 2 and not report.skips
