"""The ways to spell a path, in a shot's links and on the command line. Local folders stand in for shares."""

import json
import ntpath
import os
import posixpath
import shutil
import sys
from pathlib import Path

import pytest
from running import names, save
from support import WRAP, bpy, module
from test_libraries import family, require_as_before, rig_in

# Outside Windows, Blender takes "\\server" for a folder of that name in the working directory.
local_shares = pytest.mark.skipif(sys.platform == "win32", reason="a UNC path would reach for the network")
CONVERT = ("convert", "in", "--mode", "ZXY")  # A shot that misses a change of Euler order cannot be rescued later.


@pytest.fixture
def before(tmp_path, monkeypatch):
    """The poses of the shots in the folder "in", which also holds their rig."""
    monkeypatch.chdir(tmp_path)
    return family(tmp_path / "in", "XYZ")


def relink(folder, stored):
    for shot in folder.glob("shot*.blend"):
        bpy.ops.wm.open_mainfile(filepath=str(shot))
        bpy.data.libraries[0].filepath = stored
        bpy.ops.wm.save_mainfile(relative_remap=False)


def require_converted_together(folder, before):
    require_as_before(folder, before)
    for name in ("rig.blend", *before):
        assert rig_in(folder / name).pose.bones["keyed"].rotation_mode == "ZXY"


@pytest.mark.parametrize(
    ("stored", "blend", "expected"),
    [
        (r"\\server\show\rig.blend", r"C:\shots\a.blend", r"\\server\show\rig.blend"),
        (r"\\server/show\rigs/..\rig.blend", r"C:\shots\a.blend", r"\\server\show\rig.blend"),
        (r"\\?\UNC\server/show/rig.blend", r"C:\shots\a.blend", r"\\?\UNC\server\show\rig.blend"),
        (r"\\?\D:\show\rig.blend", r"C:\shots\a.blend", r"\\?\D:\show\rig.blend"),
        (r"Z:/show\rig.blend", r"C:\shots\a.blend", r"Z:\show\rig.blend"),
        (r"//..\rigs/rig.blend", r"\\server\show\shots\a.blend", r"\\server\show\rigs\rig.blend"),
        (r"//\rig.blend", r"Z:\shots\a.blend", r"Z:\shots\rig.blend"),
        ("/show/rig.blend", r"Z:\shots\a.blend", r"E:\show\rig.blend"),
    ],
)
def test_where_a_stored_path_leads_on_windows(monkeypatch, stored, blend, expected):
    monkeypatch.setenv("SYSTEMDRIVE", "E:")
    assert module("batch.paths").absolute(stored, blend, ntpath) == expected


@local_shares
@pytest.mark.parametrize(
    "stored",
    [r"\\server\show\a.png", r"\\?\C:\a.png", r"Z:\show/a.png", r"//..\b/a.png", "///a.png", r"\b\a.png", "b/a.png"],
)
def test_a_stored_path_leads_where_blender_looks(tmp_path, stored):
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    image = bpy.data.images.new("Texture", 1, 1)
    image.source, image.filepath = "FILE", stored
    (by_blender,) = bpy.utils.blend_paths(absolute=True)
    assert module("batch.paths").absolute(stored, bpy.data.filepath, posixpath) == os.path.abspath(by_blender)


@pytest.mark.slow(quick_cases=1)
@local_shares
@pytest.mark.parametrize(
    ("share", "stored", "where"),
    [
        (r"\\server/show", r"\\server\show\rig.blend", "--in-place"),
        (r"\\server/show", r"\\server/show\rig.blend", "--output=out"),
        (r"\\?\UNC/server/show", r"\\?\UNC\server\show\rig.blend", "--in-place"),
    ],
)
def test_a_rig_on_a_share_is_converted_with_its_shots(run, tmp_path, before, share, stored, where):
    (tmp_path / share).parent.mkdir(parents=True)
    (tmp_path / share).symlink_to(tmp_path / "in")
    relink(tmp_path / "in", stored)
    run(0, *CONVERT, where)
    require_converted_together(tmp_path / ("in" if where == "--in-place" else "out"), before)


# The folder "mount" is a symbolic link, which these make the command line take for a mount of its own.
_UNRESOLVED = """
import os
if "EULER_UNFLIP_WORKER" not in os.environ:
    os.path.realpath = lambda path, **_: os.path.abspath(path)
"""
_ANOTHER_DEVICE = """
    real_stat = os.stat
    def stat(path, **options):
        status = real_stat(path, **options)
        if not str(path).endswith("/mount"):
            return status
        return os.stat_result((status.st_mode, status.st_ino, status.st_dev + 1, *status[3:]))
    os.stat = stat
"""


@pytest.mark.slow
@pytest.mark.parametrize("system", [_UNRESOLVED, _UNRESOLVED + _ANOTHER_DEVICE], ids=["one device", "two devices"])
def test_a_rig_behind_a_second_mount_is_converted_with_its_shots(run, prelude, tmp_path, before, system):
    (tmp_path / "mount").symlink_to(tmp_path / "in")
    relink(tmp_path / "in", str(tmp_path / "mount/rig.blend"))
    prelude(system)
    run(0, *CONVERT, "--in-place")
    require_converted_together(tmp_path / "in", before)
    assert not [name for name in names(tmp_path / "in") if "unflip" in name]


@pytest.mark.slow
@local_shares
@pytest.mark.parametrize("kind", ["share", "case", "respelled"])
def test_a_link_that_cannot_be_traced_holds_back_the_rig_of_that_name(run, tmp_path, before, kind):
    rig = tmp_path / "in/rig.blend"
    stored = {"share": r"\\server\show\rig.blend", "case": "//gone/RIG.blend", "respelled": "\\" + str(rig)}
    relink(tmp_path / "in", stored[kind])
    original = rig.read_bytes()
    files = run(2, *CONVERT, "--in-place")[1]
    assert all("mend the link" in files[name]["error"] for name in before)
    assert files["rig.blend"]["status"] == "skips" and rig.read_bytes() == original


@pytest.mark.slow
@pytest.mark.parametrize("duplicate", [os.link, shutil.copy2])
def test_a_hard_link_or_a_copy_of_the_rig_is_another_file(run, tmp_path, before, duplicate):
    (tmp_path / "published").mkdir()
    duplicate(tmp_path / "in/rig.blend", tmp_path / "published/rig.blend")
    relink(tmp_path / "in", "//../published/rig.blend")
    run(0, *CONVERT, "--in-place")
    require_as_before(tmp_path / "in", before)
    assert rig_in(tmp_path / "in/rig.blend").pose.bones[0].rotation_mode == "ZXY"
    assert rig_in(tmp_path / "in/shot2.blend").pose.bones[0].rotation_mode == "XYZ"


@pytest.mark.parametrize(("name", "other"), [("rig", "RIG"), ("h\u00e9ros", "he\u0301ros")], ids=["case", "form"])
def test_the_file_system_decides_whether_two_spellings_are_one_file(tmp_path, name, other):
    place_of = module("batch.paths").place_of
    first, second = tmp_path / name, tmp_path / other
    first.touch()
    if not second.exists():
        second.touch()
        assert place_of(first) != place_of(second)
        second.unlink()
        os.link(first, second)  # Now both spellings open one file, as on Windows or macOS.
    assert place_of(first) == place_of(second)


@pytest.mark.slow
@local_shares
@pytest.mark.parametrize("spelling", ["/{folder}/in", "link/../in"])
def test_blender_opens_the_file_that_the_command_line_names(run, tmp_path, spelling):
    save(tmp_path / "far/in/shot.blend", WRAP)
    (tmp_path / "far/deep").mkdir()
    (tmp_path / "link").symlink_to(tmp_path / "far/deep")
    folder = spelling.format(folder=tmp_path / "far")
    assert run(0, "fix", folder, "-o", f"{folder}/../out")[1]["shot.blend"]["status"] == "fixed"
    assert names(tmp_path / "far/out") == ["shot.blend"]


@pytest.mark.slow(quick_cases=1)
@pytest.mark.parametrize("arguments", [["check"], ["fix", "-o", "out"], ["convert", "-o", "out"]])
def test_patterns_need_no_shell(run, tmp_path, arguments):
    for name in ("a1", "deep/er/a2", "b1", "b[1]", "c1"):
        save(tmp_path / "show[2]" / f"{name}.blend")
    files = run(0, *arguments, "show[2]/**/a?.blend", "show[2]/b[1].blend")[1]
    assert list(files) == ["a1.blend", "a2.blend", "b[1].blend"]


@pytest.mark.slow
def test_merge_takes_a_pattern(run, tmp_path):
    report = json.loads((Path(__file__).parents[1] / "released/6584771/check.json").read_text())
    (tmp_path / "parts").mkdir()
    for number, file in enumerate(report["files"]):
        (tmp_path / f"parts/{number}.json").write_text(json.dumps(report | {"files": [file]}))
    assert list(run(2, "merge", "parts/*.json")[1]) == ["accepted.blend", "empty.blend", "wrap.blend"]


@pytest.mark.parametrize("name", ["check", "merge"])
def test_a_pattern_that_matches_nothing_is_wrong_usage(run, name):
    text, files = run(2, name, "gone/*.x")
    assert f"nothing matches {Path('gone/*.x')}" in text and not files
