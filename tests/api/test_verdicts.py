"""What is accepted as meant, and keys that were just made."""

import json

import bpy
import numpy as np
import pytest
import rigs
from situations import overhead_camera
from support import FLIP, WRAP, about_z, api, close, key_degrees, keyed, load_shot, poses_kept, unchanged
from test_blends import joined


def wheels():
    rig = rigs.armature(["left", "right"])
    for bone in rig.pose.bones:
        rigs.animate(bone, np.radians(about_z(170, 179, -179, 541, -179, 541)), [1, 2, 3, 20, 40, 60])
    return rig


def spins(rig):
    return sorted((f.bone, f.frame) for f in api.check([rig]).notes)


def test_a_verdict_holds_for_one_step_until_its_values_change(tmp_path):
    rig = wheels()
    assert api.accept(f for f in api.check([rig]).notes if (f.bone, f.frame) == ("right", 60)).changes
    api.fix([rig])  # The wrap before it shifts its keys by a turn.
    rig.name, rig.animation_data.action.name, rig.data.bones["right"].name = "Car", "Drive", 'r"'
    for fcurve in rigs.fcurves_in(rig.animation_data.action):
        for key in fcurve.keyframe_points:
            key.co.x = 2 * key.co.x + 5
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "car.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "car.blend"))
    rig = bpy.data.objects["Car"]
    assert spins(rig) == [("left", 45), ("left", 85), ("left", 125), ('r"', 45), ('r"', 85)]
    report = api.fix([rig], unwind=True, force=True)
    close([key_degrees(bone)[2:, 2] for bone in rig.pose.bones], [[181] * 4, [181, 181, 181, 901]])
    assert [(f.bone, f.frame, f.kind) for f in report.meant] == [('r"', 125, "SPIN")]
    rigs.curves(rig.pose.bones[1])[2].keyframe_points[-1].co.y += 0.01
    assert spins(rig) == [('r"', 125)] and not api.check([rig]).meant


def blend():
    return joined(about_z(160, 170), about_z(-175, -165), "blend in")


def stranded():
    obj = keyed(FLIP[:2])
    obj.rotation_mode = "QUATERNION"
    return obj


@pytest.mark.parametrize(
    "build",
    [
        lambda: keyed(WRAP),
        lambda: keyed([(20, 80, 50), (-30, 90, 0), (20, 100, 50)]),
        lambda: keyed([(0, 0, 0), (90, 90, 90)], [1, 21]),
        lambda: keyed(about_z(174, 178, 0, -178, -174)),
        blend,
        stranded,
        overhead_camera,
    ],
)
def test_every_kind_can_be_accepted_and_withdrawn(build):
    obj = build()
    (finding,) = api.check([obj], playback=True).findings
    assert api.accept([finding, finding]).changes
    report = api.check([obj], playback=True)
    assert not report.findings and [each.kind for each in report.meant] == [finding.kind]
    with unchanged():
        api.fix([obj], unwind=True, mend=True, tolerance=0.01 if finding.kind != "POP" else None)
        api.straighten([obj])
    api.withdraw(report.meant)
    assert api.check([obj], playback=True).findings == [finding]
    assert not [block for block in (*bpy.data.actions, *bpy.data.objects) if "euler_unflip" in block]


def test_the_stored_format_is_version_1():
    """This text is what the first release with verdicts wrote. It must always be read."""
    obj = keyed(about_z(0, 720), [1, 24])
    obj.animation_data.action["euler_unflip"] = (
        '{"format_version": 1, "meant": [{"kind": "SPIN", '
        '"marks": [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 12.566371], '
        '"nth": 0, "path": "rotation_euler", "place": 0, "slot": 0}]}'
    )
    assert not api.check([obj]).findings and len(api.check([obj]).meant) == 1


@pytest.mark.parametrize(
    ("text", "cause"), [(json.dumps({"format_version": 2}), "newer release"), ("{", "damaged"), (3, "damaged")]
)
def test_verdicts_that_cannot_be_read_protect_the_keys(text, cause):
    obj = keyed(WRAP)
    (flip,) = api.check([obj]).findings
    obj.animation_data.action["euler_unflip"] = text
    with unchanged():
        assert cause in api.fix([obj]).skips[0].reason and cause in api.accept([flip]).skips[0].reason
    assert obj.animation_data.action["euler_unflip"] == text


def test_a_verdict_on_an_override_is_saved(tmp_path):
    notes = api.check(load_shot("backflip")).notes
    assert len(api.accept(notes).changes) == len(notes) > 1
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    report = api.check([obj for obj in bpy.data.objects if not obj.library])
    assert not report.findings and len(report.meant) == len(notes)


@pytest.mark.parametrize(
    ("angles", "new", "sure", "forced"),
    [
        ((170, -170), [1], (170, 190), None),
        ((350, 0), [1], (350, 360), None),
        ((170, -170, 200), [1], (170, 190, 200), None),
        ((-170, 170, 160), [0], (190, 170, 160), None),
        ((710, 0, 360, 380), [1, 2, 3], (710, 720, 1080, 1100), None),
        ((0, 720), [1], None, (0, 0)),
        ((100, -100), [1], None, (100, 260)),
        ((0, 5, 720), [1], None, (0, 365, 720)),
        ((170, -170, -160, -150), [3], None, None),
    ],
)
def test_only_new_keys_are_settled(angles, new, sure, forced):
    obj = keyed(about_z(*angles), 1 + 10 * np.arange(len(angles)), "BEZIER")
    keys = {obj: [1 + 10 * index for index in new]}
    with unchanged():
        assert len(api.settle_keys(keys, "NONE").findings) == bool(sure or forced)
    for repair, expected in (("SURE", sure or angles), ("ALL", forced or sure or angles)):
        with poses_kept(1 + 10 * np.arange(len(angles))):
            api.settle_keys(keys, repair)
        close(key_degrees(obj)[:, 2], expected)


def test_a_new_key_in_the_other_solution_or_sign():
    obj = keyed([(0, 70, 0), (180, 75, 180)], [1, 10])
    turned = rigs.animate(rigs.empty("Turned", "QUATERNION"), [(1, 0, 0, 0), (-0.96, -0.28, 0, 0)], [1, 10])
    assert len(api.settle_keys({obj: [10], turned: [10]}).changes) == 2
    close(key_degrees(obj)[1], (0, 105, 0))
    close(np.radians(key_degrees(turned)[1]), (0.96, 0.28, 0, 0))
