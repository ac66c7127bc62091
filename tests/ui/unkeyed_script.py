"""A pose that is not keyed yet outlasts every call. A window can drop it a moment later, so it takes one to tell."""

import importlib
import tempfile

import bpy
import extension
import numpy as np
import rigs
from legs import kicking_leg
from window import inside, play, settle
from window_helpers import caught_up, cube, install_and_open, now


def gears():
    """One that a driver turns, and one that a constraint does."""
    crank, driven, constrained = (rigs.empty(name) for name in ("Crank", "Driven", "Constrained"))
    rigs.animate(crank, np.radians([(0, 0, 0), (0, 0, 170), (0, 0, 340)]), [1, 20, 41])
    driver = driven.driver_add("rotation_euler", 2).driver
    variable = driver.variables.new()
    variable.type, source = "TRANSFORMS", variable.targets[0]
    source.id, source.transform_type, source.rotation_mode = crank, "ROT_Z", "XYZ"
    driver.expression = "var * 0.25"
    gearing = constrained.constraints.new("TRANSFORM")
    gearing.target, gearing.map_from, gearing.map_to = crank, "ROTATION", "ROTATION"
    gearing.from_max_z_rot, gearing.to_max_z_rot, gearing.use_motion_extrapolate = 3, 1, True
    return [driven, constrained]


def flipping(name):
    obj = rigs.animate(rigs.empty(name), np.radians([(0, 0, 170), (0, 0, 179), (0, 0, -179), (0, 0, -170)]))
    obj.constraints.new("LIMIT_SCALE")
    return obj


def keeps_the_pose(call):
    cube().location.x = 7
    yield from settle()
    result = call()
    yield from caught_up()
    assert cube().location.x == 7
    return result


def session():
    with tempfile.TemporaryDirectory() as folder:
        yield from install_and_open(folder)
    api = importlib.import_module(f"{extension.MODULE}.api")
    bpy.context.scene.frame_end = 41
    rigs.animate(cube(), [(0, 0, 0), (1, 0, 0)], [1, 41], "LINEAR", "location")
    with inside():
        popping, flips = [*gears(), kicking_leg()], [flipping(name) for name in "ABC"]
        bpy.context.window_manager.euler_unflip.scope = "SCENE"
        bpy.ops.euler_unflip.check(from_panel=True)
    yield from caught_up()

    bpy.context.scene.frame_end = 40  # The list plays the new range by itself.
    yield from keeps_the_pose(lambda: None)
    assert now().checked.frames_checked == (1, 40)
    for objects in (flips[:1], flips[1:]):
        assert (yield from keeps_the_pose(lambda objects=objects: api.fix(objects))).changes
    assert (yield from keeps_the_pose(lambda: api.convert(flips, "ZXY"))).changes
    for obj in popping:
        report = yield from keeps_the_pose(lambda obj=obj: api.check([obj], playback=True))
        (pop,) = [finding for finding in report.findings if finding.is_played]
        assert (yield from keeps_the_pose(lambda pop=pop: api.cures(pop)))
        assert (yield from keeps_the_pose(lambda pop=pop: api.cure([pop]))).changes
    print("The session is complete")


play(session())
