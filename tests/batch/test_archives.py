"""A saved file is its input plus the repair, and "clean" means that the animation was seen."""

import ctypes
import gzip
import importlib.util
import json
import shutil
from pathlib import Path

import bpy
import pytest
import rigs
from rigs import reset
from running import add_script, names, save
from support import FLIP, WRAP, close, keyed, link, load_shot, module, sample, scene_poses


def contents(folder):
    return {name: ((folder / name).read_bytes(), (folder / name).stat().st_mtime_ns) for name in names(folder)}


@pytest.mark.slow(quick_cases=1)
@pytest.mark.parametrize("arguments", [["check"], ["fix", "--in-place"], ["convert", "-o", "out"]])
@pytest.mark.parametrize("lost", ["library", "block"])
def test_missing_linked_data_fails_by_name(run, tmp_path, arguments, lost):
    link(tmp_path, rigs.empty("Prop"))
    keyed(WRAP)
    shot = save(tmp_path / "in" / "shot.blend")
    (tmp_path / "library.blend").unlink()
    if lost == "block":
        save(tmp_path / "library.blend", WRAP)
    before = contents(shot.parent)
    error = run(2, arguments[0], shot, *arguments[1:])[1][shot.name]["error"]
    assert "library.blend" in error and (lost == "library" or "Prop" in error)
    assert contents(shot.parent) == before and not names(tmp_path / "out")


@pytest.mark.long
def test_a_sample_shot_as_it_comes(run):
    load_shot("victory")
    assert "rig-human.blend is missing" in run(2, "fix", sample("linked/victory.blend"), "-o", "out")[0]


@pytest.mark.long
def test_a_file_from_2_49(run, tmp_path):
    shot = Path(shutil.copyfile(sample("yofrankie_2_49.blend"), tmp_path / "old.blend"))
    if bpy.app.version >= (5, 0):
        for arguments in (["check"], ["convert", "--mode", "ZYX", "--in-place"]):
            entry = run(2, *arguments, shot)[1][shot.name]
            assert "4.5 or earlier" in entry["error"] and "animation data has not been loaded" in entry["warnings"][0]
        assert shot.read_bytes() == sample("yofrankie_2_49.blend").read_bytes()
    else:
        assert "Blender's saving dropped" in run(0, "convert", shot, "--mode", "ZYX", "-o", "out")[0]
        bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "out" / shot.name))
        assert len(bpy.data.actions) == 6


@pytest.mark.slow
def test_an_old_file_that_does_not_open_is_not_called_damaged(run, tmp_path):
    made = {b"_v236": "2.36", b"-v249": "2.49", b"_V245": "2.45", b"-V262": "2.62", b"-v279": None}
    forms = {"plain": bytes, "packed": gzip.compress}
    if importlib.util.find_spec("zstandard"):  # Debian's Blender comes without it.
        forms["zstd"] = importlib.import_module("zstandard").compress
    (tmp_path / "in").mkdir()
    for number, header in enumerate(made):
        for form, pack in forms.items():
            (tmp_path / f"in/{form}{number}.blend").write_bytes(pack(b"BLENDER" + header + bytes(40)))
    files = run(2, "check", "in")[1]
    for number, version in enumerate(made.values()):
        for error in (files[f"{form}{number}.blend"]["error"] for form in forms):
            if version and bpy.app.version >= (5, 0):
                assert version in error and "4.5 or earlier" in error and "damaged" not in error
            else:
                assert "damaged" in error and "4.5" not in error


def test_unused_data_is_kept_without_a_fake_user(run, tmp_path):
    keyed(WRAP)
    for block in (bpy.data.actions.new("Spare"), bpy.data.materials.new("Spare"), bpy.data.images.new("Spare", 1, 1)):
        block.use_fake_user, block.use_extra_user = False, True
    run(0, "fix", save(tmp_path / "shot.blend"), "--in-place")
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    assert not any(kind["Spare"].use_fake_user for kind in (bpy.data.actions, bpy.data.materials, bpy.data.images))


@pytest.mark.slow(quick_cases=1)
@pytest.mark.parametrize(
    ("output", "texture", "copied"),
    [
        ("out", "//../wood.png", True),
        ("out", "//gone.png", True),
        ("far/out", "//../wood.png", False),
        ("out", "//tile.<UDIM>.png", False),
    ],
)
def test_an_unchanged_file_is_copied_if_its_paths_hold(run, tmp_path, output, texture, copied):
    (tmp_path / "in").mkdir()
    for path in ("wood.png", "in/tile.1001.png"):
        (tmp_path / path).write_text("pixels")
    image = bpy.data.images.new("Texture", 1, 1)
    image.source, image.filepath, image.use_fake_user = "TILED" if "UDIM" in texture else "FILE", texture, True
    shot = tmp_path / "in" / "shot.blend"
    bpy.ops.wm.save_as_mainfile(filepath=str(shot), relative_remap=False)
    before = Path(bpy.path.abspath(texture)).resolve()
    run(0, "fix", "in", "-o", output)
    assert ((tmp_path / output / shot.name).read_bytes() == shot.read_bytes()) == copied
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / output / shot.name))
    assert "gone" in texture or Path(bpy.path.abspath(bpy.data.images["Texture"].filepath)).resolve() == before


def cloth_heights():
    heights = []
    for frame in (18, 9):
        bpy.context.scene.frame_set(frame)
        heights.append(
            [v.co.z for v in bpy.data.objects["Grid"].evaluated_get(bpy.context.view_layer.depsgraph).data.vertices]
        )
    return heights


@pytest.mark.slow(quick_cases=1)
@pytest.mark.parametrize("baked", [True, False])
@pytest.mark.parametrize("degrees", [WRAP, FLIP[:2]])
def test_disk_caches(run, tmp_path, baked, degrees):
    shot, parent = tmp_path / "in" / "shot.blend", keyed(degrees)
    parent.constraints.new("LIMIT_SCALE")
    bpy.ops.mesh.primitive_grid_add()
    bpy.context.object.parent = parent
    cache = bpy.context.object.modifiers.new("Cloth", "CLOTH").point_cache
    shot.parent.mkdir()
    bpy.ops.wm.save_as_mainfile(filepath=str(shot))
    cache.frame_end, cache.use_disk_cache = 20, True
    scene_poses(range(1, 21))
    if baked:
        with bpy.context.temp_override(point_cache=cache):
            bpy.ops.ptcache.bake_from_cache()
    heights = cloth_heights()
    bpy.context.scene.frame_set(5)
    bpy.ops.wm.save_mainfile()
    reset()
    before = contents(shot.parent)
    assert len([name for name in before if name.endswith(".bphys")]) == 20 and heights[0][0] < heights[1][0] < -0.1
    run(0, "fix", "in", "-o", "out")
    run(0, "convert", "in", "-o", "converted", "--mode", "QUATERNION")
    assert contents(shot.parent) == before
    for folder in ("out", "converted"):
        bpy.ops.wm.open_mainfile(filepath=str(tmp_path / folder / "shot.blend"))
        cloth = bpy.data.objects["Grid"].modifiers[0]
        assert cloth.show_viewport and cloth.point_cache.is_baked == baked
        close(cloth_heights(), heights, 1e-4)


@pytest.mark.slow
def test_a_constraint_of_an_unknown_type(run, tmp_path):
    constraint = keyed(WRAP).constraints.new("LIMIT_SCALE")
    constraint.name = "From the future"
    shot = save(tmp_path / "shot.blend")
    data = bytearray(shot.read_bytes())
    record = ctypes.string_at(constraint.as_pointer() + 24, 4)  # Its type and flags.
    data[data.rindex(record[:2], 0, data.index(b"From the future"))] = 99
    shot.write_bytes(data)
    for arguments in (["fix"], ["convert", "--mode", "ZYX"]):
        entry = run(0, *arguments, shot, "-o", "out")[1][shot.name]
        assert entry["changes"] and any("constraint of a type" in warning for warning in entry["warnings"])


@pytest.mark.slow(quick_cases=1)
@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        ("objects['Empty'].delta_rotation_euler.x = 1.17", '"Empty" would turn 67°'),
        ("texts['Notes'].name = 'x'", '"Notes"'),
    ],
)
def test_a_file_that_saving_changes_is_not_delivered(run, tmp_path, harm, cause):
    keyed(WRAP)
    bpy.data.texts.new("Notes")
    add_script(f"import bpy\ndef harm(*_):\n    bpy.data.{harm}\nbpy.app.handlers.save_pre.append(harm)")
    shot = save(tmp_path / "in" / "shot.blend")
    before = contents(shot.parent)
    assert cause in run(2, "fix", shot, "--in-place", "--run-scripts")[1][shot.name]["error"]
    assert contents(shot.parent) == before


@pytest.mark.slow
def test_arguments_as_people_type_them(run, start, tmp_path):
    shot = save(tmp_path / "shot.blend", WRAP)
    for typed, frames in (
        ("--frame-range 1-20", [1, 20]),
        ("--frame-range=-5:2,5", [-5, 2.5]),
        ("--frame-range -5 2", [-5, 2]),
    ):
        run(int(frames[1] > 3), "check", shot, *typed.split(), "--tolerance", "0,5")
        options = json.loads((tmp_path / "report.json").read_text())["options"]
        assert (options["frame_range"], options["tolerance_degrees"]) == (frames, 0.5)
    assert "thousands" in run(2, "check", shot, "--timeout", "1,800")[0]
    assert module("core.version").VERSION in start("--version").communicate()[0]
