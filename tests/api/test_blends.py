"""Blends between clips, judged by how far Blender's playback travels."""

import bpy
import numpy as np
import pytest
import rigs
from judge import degrees_apart, rotation
from scipy.spatial.transform import Rotation
from support import about_z, api, close, owners, poses_kept, push_down, scene_poses, unchanged

JOINS = ["blend in", "blend out", "transition", "influence"]


def travel(obj):
    column = owners(bpy.context.scene.objects).index(obj)
    poses = Rotation.from_matrix(scene_poses(np.arange(1, 70, 0.25))[:, column, :3, :3])
    return degrees_apart(poses[:-1], poses[1:]).sum()


def clip(obj, rows, sign=1):
    values = np.radians(rows)
    if obj.rotation_mode == "QUATERNION":
        values = sign * rotation(values, "XYZ").as_quat()[:, [3, 0, 1, 2]]
    return rigs.animate(obj, values, np.linspace(1, 21, len(rows)).round())


def joined(first, second, join, mode="XYZ", sign=1, name="Empty"):
    """Two clips of 20 frames. Each holds still where they blend, but for the second's start."""
    obj = rigs.empty(name, mode)
    animation = obj.animation_data_create()
    if join == "blend out":
        push_down(clip(obj, second, sign), 31)
        push_down(clip(obj, first), 11, blend_out=1, extrapolation="NOTHING")
        animation.nla_tracks[1].strips[0].blend_out = 4
        animation.nla_tracks[1].strips[0].extrapolation = "HOLD"
        return obj
    push_down(clip(obj, first))
    later = push_down(clip(obj, second, sign), 31, extrapolation="HOLD_FORWARD", blend_in=8 * (join == "blend in"))
    if join == "influence":
        later.use_animated_influence = True
        for frame, value in ((31, 0), (39, 1)):
            later.influence = value
            later.keyframe_insert("influence", frame=frame)
    elif join == "transition":
        track = animation.nla_tracks[0]
        track.strips.new("Later", 31, later.action)
        animation.nla_tracks.remove(animation.nla_tracks[1])
        window = bpy.context.window_manager.windows[0]
        window.screen.areas[0].type = "NLA_EDITOR"
        for strip in track.strips:
            strip.select = True
        with bpy.context.temp_override(window=window, area=window.screen.areas[0]):
            bpy.ops.nla.transition_add()
        assert len(track.strips) == 3
    return obj


@pytest.mark.slow(quick_cases=5)
@pytest.mark.parametrize("join", JOINS)
@pytest.mark.parametrize(
    ("first", "second", "mode", "total", "kinds"),
    [
        (about_z(160, 170), about_z(-175, -165), "XYZ", 35, ["BLEND"]),
        (about_z(700, 720), about_z(10, 30), "ZXY", 50, ["BLEND"]),
        ([(0, 60, 0), (0, 80, 0)], [(180, 80, 180), (180, 60, 180)], "XYZ", 60, ["BLEND"]),
        (about_z(0, 10), about_z(20, 30), "QUATERNION", 30, ["BLEND"]),
        (about_z(160, 170, 179, -170, -160), about_z(-150, -130), "XYZ", 70, ["WRAP"]),
        (about_z(160, 170, 179, -170, -160), about_z(210, 230), "XYZ", 70, ["BLEND", "WRAP"]),
    ],
)
def test_a_blend_takes_the_short_way(first, second, mode, total, kinds, join):
    obj = joined(first, second, join, mode, sign=-1)
    assert travel(obj) > total + 10
    with unchanged():
        assert sorted(finding.kind for finding in api.check([obj]).flips) == kinds
    with poses_kept([11, 16, 21, 41, 51, 60]):
        report = api.fix([obj])
    assert not report.skips and all(finding.fixed for finding in report.flips)
    close(travel(obj), total, 0.5)
    assert not api.check([obj]).findings


def test_a_row_a_range_and_a_filter():
    obj = joined(about_z(160, 170), about_z(-175, -165), "blend in")
    (blend,) = api.check([obj]).findings
    assert blend.scene_frame == 35 and "strip" in blend.cause and np.degrees(blend.stray) > 170
    with unchanged():
        for options in ({"frame_range": (1, 20)}, {"action_names": ["Other"]}, {"actions": "ACTIVE"}):
            assert not api.fix([obj], **options).findings
    assert api.fix_findings([blend]).findings[0].fixed
    close(travel(obj), 35, 0.5)


def test_a_chain_of_three_clips():
    obj = joined(about_z(160, 170), about_z(-175, -165), "blend in")
    push_down(clip(obj, about_z(-160, -150)), 52, blend_in=4, extrapolation="HOLD_FORWARD")
    assert len(api.fix([obj]).changes) == 2
    close(travel(obj), 49, 0.5)


@pytest.mark.parametrize("elsewhere", ["alone", "blended", "twice"])
def test_an_action_that_is_used_elsewhere_stays_right_there(elsewhere):
    obj = joined(about_z(160, 170), about_z(-175, -165), "blend in")
    action, other = obj.animation_data.nla_tracks[1].strips[0].action, obj
    if elsewhere != "twice":
        other = rigs.empty("Other")
        push_down(clip(other, about_z(-170, -178)))
    else:  # The clip that it fades into at the start is written its way already, and cannot change.
        push_down(clip(obj, about_z(-170, -178)), -80, extrapolation="NOTHING")
    strip = other.animation_data.nla_tracks.new().strips.new("Again", -70 if elsewhere == "twice" else 31, action)
    if hasattr(action, "slots"):
        strip.action_slot = action.slots[0]
    strip.blend_in, strip.extrapolation = 8 * (elsewhere != "alone"), "NOTHING"
    frames = range(-80, -40) if elsewhere == "twice" else range(1, 60)
    column = owners(bpy.context.scene.objects).index(other)
    before = scene_poses(frames)[:, column]
    report = api.fix([obj])
    close(scene_poses(frames)[:, column], before, 1e-5)
    assert bool(report.changes) == (elsewhere == "alone") != bool(report.skips)
