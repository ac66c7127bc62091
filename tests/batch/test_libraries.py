"""A rig and the shots that link it, judged by opening each shot again and playing every frame."""

import importlib
import shutil
import subprocess
import sys

import bpy
import numpy as np
import pytest
import rigs
from rigs import reset
from running import names, save
from support import FLIP, SHOTS, WRAP, about_z, close, drive, key_degrees, keyed, link, load_shot, sample, scene_poses

Euler, Matrix = (getattr(importlib.import_module("mathutils"), name) for name in ("Euler", "Matrix"))
FRAMES = range(1, 22)
TURNS = ([(0, 0, 0), (20, 85, 30)], [(10, 0, 0), (10, 30, 80)])


def play(path, frames=FRAMES):
    bpy.ops.wm.open_mainfile(filepath=str(path), use_scripts=False)
    assert not any(library.is_missing for library in bpy.data.libraries)
    return scene_poses(frames)


def rig_in(path):
    play(path, [1])
    return next(obj for obj in bpy.context.scene.objects if obj.pose)


def family(folder, mode="XYZ", library="rig.blend", relative=True):
    """A library with a posed bone; two shots on overrides, with keyed and posed bones; and one that only links it."""
    reset()
    rig = rigs.armature(["keyed", "posed", "reset", "follows"], mode=mode)
    for name in ("reset", "follows"):
        rig.pose.bones[name].matrix_basis = Euler((0.3, 0.5, 0.7)).to_matrix().to_4x4()
    path = save(folder / library)
    for number in range(3):
        reset()
        bpy.ops.wm.save_as_mainfile(filepath=str(folder / f"shot{number}.blend"))
        with bpy.data.libraries.load(str(path), link=True, relative=relative) as (_, linked):
            linked.objects = ["Rig"]
        bpy.context.scene.collection.objects.link(linked.objects[0])
        if number < 2:
            rig = linked.objects[0].override_create(remap_local_usages=True)
            rig.name, rig.override_library.is_system_override = f"Hero {number}", False
            bpy.context.view_layer.update()
            bones, eulers = rig.pose.bones, [Euler(row) for row in np.radians(TURNS[number])]
            rigs.animate(
                bones["keyed"], eulers if mode == "XYZ" else [e.to_quaternion() for e in eulers], [1, 20], "BEZIER"
            )
            bones["posed"].matrix_basis = Euler((0.9, -0.4, number)).to_matrix().to_4x4()
            bones["reset"].matrix_basis = Matrix()
        bpy.ops.wm.save_mainfile()
    for backup in folder.glob("*.blend1"):
        backup.unlink()
    return {shot.name: play(shot) for shot in sorted(folder.glob("shot*.blend"))}


def require_as_before(folder, before):
    for name, poses in before.items():
        close(play(folder / name, range(1, len(poses) + 1)), poses, np.radians(2))


@pytest.mark.slow(quick_cases=1)
@pytest.mark.parametrize(
    ("old", "mode", "library", "where", "jobs"),
    [
        ("QUATERNION", "XYZ", "rig.blend", "--in-place", 1),
        ("QUATERNION", "AUTO", "zz/rig.blend", "-o", 2),
        ("XYZ", "ZXY", "zz/rig.blend", "--in-place", 2),
        ("XYZ", "AUTO", "rig.blend", "--in-place", 1),
        ("XYZ", "AXIS_ANGLE", "rig.blend", "-o", 1),
    ],
)
def test_a_rig_with_its_shots(run, tmp_path, old, mode, library, where, jobs):
    before = family(tmp_path / "in", old, library, relative=jobs == 2)
    text, _ = run(0, "convert", "in", "--mode", mode, "--jobs", jobs, *(["-o", "out"] if where == "-o" else [where]))
    result = tmp_path / ("out" if where == "-o" else "in")
    if where == "-o":
        shutil.rmtree(tmp_path / "in")
    require_as_before(result, before)
    modes = {rig_in(result / name).pose.bones["keyed"].rotation_mode for name in (library, *before)}
    assert len(modes) == 1 and modes != {old} and "outside this run" in text
    assert not [name for name in names(result) if "unflip" in name]


@pytest.mark.slow(quick_cases=1)
@pytest.mark.parametrize("where", [["--in-place"], ["-o", "out"]])
@pytest.mark.parametrize("cause", ["locked", "driver", "damaged", "missing"])
def test_one_shot_that_cannot_be_converted_holds_the_library(run, tmp_path, where, cause):
    folder = tmp_path / "in"
    before = family(folder, "QUATERNION")
    shot = folder / ("shot2.blend" if cause == "driver" else "shot1.blend")
    rig = rig_in(shot)
    if cause == "locked":
        rigs.curves(rig.pose.bones["keyed"])[0].lock = True
    elif cause == "driver":  # On the rig that is only linked, so that nothing in this file is converted.
        drive(rig, 'pose.bones["follows"].rotation_euler[0]')
    elif cause == "missing":
        bpy.data.libraries.write(str(tmp_path / "gone.blend"), {bpy.data.meshes.new("Gone")})
        with bpy.data.libraries.load(str(tmp_path / "gone.blend"), link=True) as (_, linked):
            linked.meshes = ["Gone"]
        rig.constraints.new("SHRINKWRAP").target = rigs.empty("Prop", data=linked.meshes[0])
        (tmp_path / "gone.blend").unlink()
    bpy.ops.wm.save_mainfile()
    if cause == "damaged":
        shot.write_bytes(shot.read_bytes()[:3000])
    save(folder / "unrelated.blend", FLIP[:2])
    originals = {path: path.read_bytes() for path in folder.glob("[rs]*.blend")}
    files = run(1 if cause == "locked" else 2, "convert", "in", "--mode", "ZYX", *where)[1]
    assert shot.name in files["rig.blend"]["skips"][0]["reason"] and files["unrelated.blend"]["status"] == "converted"
    assert originals == {path: path.read_bytes() for path in originals}
    require_as_before(tmp_path / ("out" if "-o" in where else "in"), {"shot0.blend": before["shot0.blend"]})


@pytest.mark.slow
def test_a_library_that_does_not_change_holds_nobody_back(run, tmp_path):
    (tmp_path / "in").mkdir()
    link(tmp_path / "in", rigs.empty("Prop", "ZYX"))
    obj = keyed(FLIP[:2])
    save(tmp_path / "in" / "good.blend")
    drive(obj, "rotation_euler[2]")
    save(tmp_path / "in" / "moves.blend")
    (tmp_path / "in" / "cut.blend").write_bytes(b"BLENDER-v402")
    files = run(2, "convert", "in", "--mode", "ZYX", "--force", "--object", "Empty", "-o", "out")[1]
    assert [files[f"{name}.blend"]["status"] for name in ("good", "moves", "library")] == [
        "converted",
        "failed",
        "clean",
    ]


def link_into(path, library, name):
    bpy.ops.wm.open_mainfile(filepath=str(path))
    with bpy.data.libraries.load(str(library), link=True, relative=True) as (_, linked):
        linked.objects = [name]
    bpy.context.scene.collection.objects.link(linked.objects[0])
    bpy.ops.wm.save_mainfile()


@pytest.mark.slow
@pytest.mark.parametrize("where", [["--in-place"], ["-o", "out"]])
@pytest.mark.parametrize("circle_links_rig", [False, True])
def test_files_that_link_each_other_hold_back_only_what_they_link(run, tmp_path, where, circle_links_rig):
    folder = tmp_path / "in"
    family(folder, "QUATERNION")
    for name in ("a", "b", "user"):
        reset()
        keyed(FLIP[:2], name=name)
        save(folder / f"{name}.blend")
    for name, library in (("a", "b"), ("b", "a"), ("user", "a"), ("shot0", "b")):
        link_into(folder / f"{name}.blend", folder / f"{library}.blend", library)
    if circle_links_rig:
        link_into(folder / "a.blend", folder / "rig.blend", "Rig")
    before = {path.name: play(path) for path in folder.glob("*.blend")}
    files = run(1, "convert", "in", "--mode", "ZYX", *where)[1]
    held = {name for name, entry in files.items() if entry["skips"]}
    assert circle_links_rig or all(files[f"{name}.blend"]["changes"] for name in ("rig", "shot0", "shot1", "user"))
    assert held == (set(before) if circle_links_rig else {"a.blend", "b.blend"})
    assert all("link each other" in files[name]["skips"][0]["reason"] for name in held)
    require_as_before(tmp_path / ("out" if "-o" in where else "in"), before)


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["XYZ", "AUTO"])
def test_a_shot_that_comes_later_is_rescued(run, tmp_path, mode):
    before = family(tmp_path / "in", "QUATERNION")
    run(0, "convert", "in/rig.blend", "--mode", "XYZ", "--in-place")
    assert np.abs(play(tmp_path / "in/shot0.blend") - before["shot0.blend"]).max() > 0.5
    notes = run(0, "check", "in/shot0.blend")[1]["shot0.blend"]["findings"]
    assert {(note["bone"], note["kind"]) for note in notes} == {
        (bone, "STRANDED") for bone in ("keyed", "posed", "reset")
    }
    run(0, "convert", "in/shot0.blend", "--mode", mode, "--in-place")
    run(0, "convert", "in", "--mode", mode, "--in-place")
    require_as_before(tmp_path / "in", before)


_KILLED = """
import os, sys
from euler_unflip.batch.cli import main
left, replace = int(sys.argv.pop(1)), os.replace
def counted(*paths):
    global left
    left -= 1
    if left < 0:
        os.kill(os.getpid(), 9)
    replace(*paths)
os.replace = counted
sys.exit(main())
"""


@pytest.mark.slow
@pytest.mark.skipif(bool(bpy.app.binary_path), reason="starts the command line from Python")
def test_a_run_that_is_killed_before_any_rename_leaves_every_shot_playing(run, command, tmp_path):
    before = family(tmp_path / "original", "QUATERNION")
    arguments = ["convert", "in", "--mode", "XYZ", "--in-place"]
    for renames in range(6):  # A backup and the file itself, for two shots and the library.
        shutil.rmtree(tmp_path / "in", ignore_errors=True)
        shutil.copytree(tmp_path / "original", tmp_path / "in")
        killed = subprocess.run([sys.executable, "-c", _KILLED, str(renames), *arguments], cwd=tmp_path, env=command[1])
        assert killed.returncode == -9
        require_as_before(tmp_path / "in", before)
        if renames % 2 == 0:
            run(0, *arguments)
            require_as_before(tmp_path / "in", before)
            assert rig_in(tmp_path / "in/rig.blend").pose.bones[0].rotation_mode == "XYZ"


@pytest.mark.slow
@pytest.mark.parametrize("relative", [True, False])
@pytest.mark.parametrize("parts", [1, 3])
def test_with_an_output_folder_a_link_leads_to_the_fixed_library(run, tmp_path, relative, parts):
    (tmp_path / "in").mkdir()
    link(tmp_path / "in", keyed(about_z(150, 170, -170, -150), [1, 50, 100, 250], name="Prop"))
    bpy.data.libraries[0].filepath = "//library.blend" if relative else str(tmp_path / "in/library.blend")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "in/a clean.blend"), relative_remap=False)
    keyed(WRAP)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "in/b flips.blend"))
    for part in range(parts):
        run(0, "fix", "in", "-o", "far/out", "--part", f"{part + 1}/{parts}", "--jobs", 2)
    assert (
        (tmp_path / "far/out/a clean.blend").read_bytes() == (tmp_path / "in/a clean.blend").read_bytes()
    ) == relative
    shutil.rmtree(tmp_path / "in")
    for name in ("a clean", "b flips"):
        play(tmp_path / f"far/out/{name}.blend")
        close(key_degrees(bpy.data.objects["Prop"])[:, 2], [150, 170, 190, 210])


@pytest.mark.long
@pytest.mark.parametrize(
    ("mode", "where", "jobs"), [("XYZ", "--in-place", 1), ("AUTO", "-o", 2), ("ZXY", "--in-place", 2)]
)
def test_the_sample_rig_with_its_three_shots(run, tmp_path, mode, where, jobs):
    folder, before = tmp_path / "in", {}
    folder.mkdir()
    shutil.copyfile(sample("linked/rig-human.blend"), folder / "rig-human.blend")
    for name in SHOTS:
        load_shot(name)
        bpy.data.libraries[0].filepath = str(folder / "rig-human.blend")
        before[f"{name}.blend"] = play(save(folder / f"{name}.blend"), range(1, 81))
    files = run(0, "convert", "in", "--mode", mode, "--jobs", jobs, *(["-o", "out"] if where == "-o" else [where]))[1]
    assert {entry["status"] for entry in files.values()} == {"converted"}
    if where == "-o":
        shutil.rmtree(folder)
    require_as_before(tmp_path / ("out" if where == "-o" else "in"), before)
