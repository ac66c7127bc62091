"""Curing a knee and a camera from their rows, in a real window. test_window.py runs it."""

import tempfile
from itertools import pairwise
from pathlib import Path

import bpy
import extension
import numpy as np
import rigs
from legs import hand_keyed_kick, kicking_leg
from mathutils import Euler
from window import click, inside, open_tab, play, press, settle
from window_helpers import caught_up, checkpoint, cube, now, picture, undo, until


def fastest(read):
    poses, scene = [], bpy.context.scene
    current = scene.frame_current
    for frame in range(1, 42):
        scene.frame_set(frame)
        poses.append(read().to_quaternion())
    scene.frame_set(current)
    return max(np.degrees(2 * np.arccos(min(abs(a.dot(b)), 1))) for a, b in pairwise(poses))


def thigh():
    return bpy.data.objects["Rig"].pose.bones["thigh"].matrix


def twist():
    return bpy.data.objects["Twist"].matrix_world


def pops():
    return [finding for finding in now().checked.report.findings if finding.is_played]


def look_at(location, distance):
    with inside():
        view = bpy.context.region_data
        view.view_location, view.view_distance = location, distance
        view.view_rotation = Euler(np.radians((75, 0, 60))).to_quaternion()


def idle():
    yield from settle()
    yield from until(lambda: not now().progress)
    yield from caught_up()


def check():
    yield from checkpoint()
    yield from click("euler_unflip.check", 0.5)
    yield from idle()


def the_wrench_cures_a_knee_in_one_undo_step():
    with inside():
        bpy.data.objects.remove(cube())
        kicking_leg()
    look_at((0, -0.4, 0.9), 4)
    yield from check()
    yield from click("go_to_finding(index=0)")
    yield from idle()
    assert now().chosen.cure.keeps and fastest(thigh) > 60
    yield from picture("cure")
    yield from click("cure_finding(index=0", 0.83)
    yield from idle()
    assert fastest(thigh) < 12 and not pops() and now().checked.is_clean
    yield from undo()
    yield from idle()
    assert fastest(thigh) > 60 and len(pops()) == 1
    yield from press("Z", ctrl=True, shift=True)
    yield from idle()
    assert fastest(thigh) < 12 and not pops()


def another_cure_is_shown_and_applied():
    with inside():
        bpy.ops.object.mode_set(mode="OBJECT")
        hand = rigs.animate(rigs.empty("Hand", "YXZ"), np.radians([(35, 0, 5), (35, 160, 5)]), [1, 40])
        bpy.ops.object.select_all(action="DESELECT")
        copy = rigs.empty("Twist").constraints.new("COPY_ROTATION")
        copy.target, copy.use_x, copy.use_z = hand, False, False
    yield from check()
    yield from click("go_to_finding(index=0)")
    yield from idle()
    yield from click("show_cure(index=1)")
    chosen = now().chosen.cure
    assert chosen is now().chosen.cures[1] and fastest(twist) > 60
    assert now().chosen.cures[0].keeps and not now().chosen.cures[0].lasts and "turns by" in chosen.drawback
    yield from picture("cures")
    yield from click('cure="', 0.5)
    yield from idle()
    assert fastest(twist) < np.degrees(chosen.left) + 1 and chosen.description in now().messages[0].text


def a_cure_that_is_left_behind_is_named_and_replaced():
    with inside():
        bpy.ops.object.mode_set(mode="OBJECT")
        bpy.data.batch_remove(list(bpy.data.objects))
        foot = hand_keyed_kick().pose.bones["foot"]
    look_at((0, -0.4, 0.9), 4)
    yield from check()
    yield from click("cure_finding(index=0", 0.83)
    yield from idle()
    assert not pops()
    for fcurve in rigs.curves(foot, "location").values():
        for key in fcurve.keyframe_points:
            key.co_ui.x += 9
        fcurve.update()
    yield from idle()
    yield from click("go_to_finding(index=0)")
    yield from idle()
    assert "left behind" in now().chosen.finding.message
    yield from picture("left_behind")
    yield from click("cure_finding(index=0", 0.83)
    yield from idle()
    assert not pops()


def script():
    with tempfile.TemporaryDirectory() as folder:
        extension.install(extension.build(Path(folder)))
    bpy.context.scene.frame_end = 41
    yield from open_tab("Euler")
    yield from the_wrench_cures_a_knee_in_one_undo_step()
    yield from another_cure_is_shown_and_applied()
    yield from a_cure_that_is_left_behind_is_named_and_replaced()
    print("The session is complete")


play(script())
