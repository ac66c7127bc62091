"""The command line: its options, its outputs, and what it does when things go wrong."""

import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import bpy
import numpy as np
import pytest
import rigs
from environments import ROOT
from rigs import reset
from running import add_script, names, save
from support import BLENDS, FLIP, WRAP, about_z, api, close, drive, key_degrees, keyed, link, sample


def test_fix_a_folder_into_another(run, tmp_path):
    shots, out = tmp_path / "shots", tmp_path / "shots" / "out put"
    save(shots / "plain.blend", WRAP)
    save(shots / "séq 1" / "PACKED.BLEND", FLIP, compress=True)
    save(shots / "clean.blend", [(0, 0, 0), (1, 1, 1)])
    save(shots / "plain.blend1", WRAP)
    originals = {name: (shots / name).read_bytes() for name in names(shots)}

    text, files = run(1, "check", shots)
    assert {name: f["status"] for name, f in files.items()} == {
        "plain.blend": "flips",
        "PACKED.BLEND": "flips",
        "clean.blend": "clean",
    }
    assert "Read blend" not in text and "3 files: 1 clean, 2 with flips" in text
    for _ in range(2):
        run(0, "fix", shots, "-o", out, "--jobs", 2)
        assert names(out) == ["clean.blend", "plain.blend", "séq 1/PACKED.BLEND"]
    run(0, "check", out)
    assert originals == {name: (shots / name).read_bytes() for name in originals}
    assert (out / "clean.blend").read_bytes() == originals["clean.blend"]
    assert [(out / name).read_bytes()[:7] == b"BLENDER" for name in names(out)] == [True, True, False]
    bpy.ops.wm.open_mainfile(filepath=str(out / "plain.blend"))
    close(key_degrees(bpy.data.objects["Empty"])[:, 2], [170, 179, 181, 190])


def test_in_place_keeps_backups_and_leaves_clean_files(run, tmp_path):
    shot, clean = save(tmp_path / "in" / "shot.blend", WRAP), save(tmp_path / "in" / "clean.blend", FLIP[:2])
    shot.with_suffix(".blend1").write_text("the artist's own backup")
    shot.chmod(0o664)
    original, stamp = shot.read_bytes(), clean.stat().st_mtime_ns
    run(0, "fix", shot.parent, shot, "--in-place")
    assert names(shot.parent) == ["clean.blend", "shot.blend", "shot.blend1", "shot.blend2"]
    assert shot.with_suffix(".blend2").read_bytes() == original != shot.read_bytes()
    assert (clean.stat().st_mtime_ns, shot.stat().st_mode & 0o777) == (stamp, 0o664)


@pytest.mark.slow(quick_cases=1)
@pytest.mark.parametrize("degrees", [WRAP, FLIP[:2]])
def test_relative_paths_work_from_the_new_folder(run, tmp_path, degrees):
    link(tmp_path, rigs.empty("Linked"))
    keyed(degrees)
    bpy.data.libraries[0].filepath = "//../library.blend"
    image = bpy.data.images.new("Texture", 1, 1)
    image.source, image.filepath, image.use_fake_user = "FILE", "//textures/wood.png", True
    (tmp_path / "in").mkdir()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "in" / "shot.blend"), relative_remap=False)
    run(0, "fix", "in", "-o", "far/away")
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "far" / "away" / "shot.blend"))
    assert not bpy.data.objects["Linked"].is_missing
    assert Path(bpy.path.abspath(bpy.data.images["Texture"].filepath)).resolve() == tmp_path / "in/textures/wood.png"


@pytest.mark.slow
def test_bad_files_fail_alone_by_name(run, tmp_path):
    folder = tmp_path / "in"
    good = save(folder / "z good.blend", WRAP).read_bytes()
    (folder / "cut.blend").write_bytes(good[: len(good) // 2])
    (folder / "empty.blend").touch()
    (folder / "text.blend").write_text("hello")
    (tmp_path / "walk.fbx").write_text("Kaydara")
    for name, source in (("crash", "import os; os.abort()"), ("hang", "import time; time.sleep(600)")):
        add_script(source)
        save(folder / f"{name}.blend")
        bpy.data.texts.remove(bpy.data.texts[0])
    no_core = lambda: resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # noqa: E731
    text, files = run(
        2, "fix", folder, "walk.fbx", "gone.blend", "-o", "out", "--run-scripts", "--timeout", 5, preexec_fn=no_core
    )
    causes = {
        "cut": "cut off",
        "empty": "empty",
        "text": "Not a .blend",
        "walk": "import",
        "gone": "No such",
        "crash": "crashed",
        "hang": "time limit",
    }
    assert all(
        cause in files[name + (".fbx" if name == "walk" else ".blend")]["error"] for name, cause in causes.items()
    ), text
    assert names(tmp_path / "out") == ["z good.blend"] and "crash.blend" in text
    run(0, "fix", folder / "crash.blend", folder / "hang.blend", "-o", "out")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["fix", "a"], "--in-place"),
        (["fix", "a", "b", "-o", "out"], "both be written"),
        (["fix", "a", "-o", "a"], "is an input"),
        (["check", "nothing"], "no .blend files"),
        (["check", "a", "--tolerance", "nan"], "not a number"),
        (["check", "a", "--html", "a/shot.blend"], "cannot be written"),
        (["check", "a", "--frame-range", "9", "1"], "ends before"),
    ],
)
def test_wrong_usage(run, tmp_path, arguments, cause):
    (tmp_path / "nothing").mkdir()
    for folder in "ab":
        save(tmp_path / folder / "shot.blend", WRAP)
    assert cause in run(2, *arguments)[0]
    assert names(tmp_path) == ["a/shot.blend", "b/shot.blend"]


def test_help_shows_examples(start):
    process = start("--help")
    assert "fix shots/ -o fixed/" in process.communicate()[0] and process.returncode == 0


def test_filters_and_convert(run, tmp_path):
    rig = rigs.armature(["hand.L", "hand[R]", "foot"])
    for bone in rig.pose.bones:
        rigs.animate(bone, np.radians(WRAP))
    keyed(WRAP)
    shot = save(tmp_path / "shot.blend")

    def found(status, *filters):
        return sorted(f["bone"] or f["object"] for f in run(status, "check", shot, *filters)[1][shot.name]["findings"])

    assert found(1, "--bone", "*.L", "--bone", "hand[R]") == ["hand.L", "hand[R]"]
    assert found(1, "--object", "E*") == found(1, "--action", "Empty*") == ["Empty"]
    assert found(0, "--frame-range", 10, 20) == []
    (change,) = run(0, "convert", shot, "-o", "out", "--mode", "quaternion", "--bone", "foot")[1][shot.name]["changes"]
    assert (change["bone"], change["mode_after"]) == ("foot", "QUATERNION") and change["error_degrees"] <= 0.5


@pytest.mark.slow
@pytest.mark.parametrize("follower", ["object", "property"])
def test_a_file_in_which_something_moved_is_not_saved(run, tmp_path, follower):
    fcurve = drive(keyed(WRAP), "rotation_euler[2]")
    if follower == "property":
        fcurve.data_path, fcurve.array_index = "empty_display_size", 0
    shot = save(tmp_path / "in" / "shot.blend")
    original = shot.read_bytes()
    assert "driver" in run(1, "fix", shot, "--in-place")[0]
    assert "Follower" in run(2, "fix", shot, "--in-place", "--force")[1][shot.name]["error"]
    assert shot.read_bytes() == original and names(shot.parent) == [shot.name]


@pytest.mark.slow
def test_playback_and_mend(run, tmp_path):
    keyed(about_z(174, 178, 0, -178, -174))
    bad = save(tmp_path / "bad.blend")
    assert run(0, "check", bad)[1][bad.name]["findings"][0]["kind"] == "POP"
    assert "180°" in run(0, "fix", bad, "--mend", "--in-place")[1][bad.name]["changes"][0]["description"]
    run(0, "check", bad, "--playback")
    constraint = rigs.empty("Half").constraints.new("COPY_ROTATION")
    constraint.target, constraint.influence = keyed(about_z(0, 120, 240), [1, 18, 40]), 0.5
    bpy.data.objects.remove(bpy.data.objects["Empty"])
    shot = save(tmp_path / "shot.blend")
    text, files = run(0, "check", shot)
    assert "not played" in text and files[shot.name]["unchecked"] == ["1 constraint"]
    text, files = run(1, "check", shot, "--playback")
    assert "Copy Rotation" in text and "Copy Rotation" in files[shot.name]["findings"][0]["cause"]


def test_what_is_meant_stays_in_batch(run, tmp_path):
    api.accept(api.check([keyed(about_z(0, 720), [1, 24])]).notes)
    entry = run(0, "fix", save(tmp_path / "shot.blend"), "--unwind", "--in-place")[1]["shot.blend"]
    assert (entry["status"], entry["findings"]) == ("clean", [])


def test_a_newer_file_is_not_overwritten(run, tmp_path):
    shot = save(tmp_path / "shot.blend", WRAP)
    data = bytearray(shot.read_bytes())
    data[14 if data[7:9] == b"17" else 9] += 1  # The major version in the header.
    shot.write_bytes(data)
    assert "newer than" in run(2, "fix", shot, "--in-place")[0]
    assert shot.read_bytes() == data


@pytest.mark.slow
def test_a_full_disk_costs_nothing(run, tmp_path):
    shot = save(tmp_path / "in" / "shot.blend", WRAP)
    original = shot.read_bytes()
    run(2, "fix", shot, "--in-place", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000)))
    assert shot.read_bytes() == original and names(shot.parent) == [shot.name]


@pytest.mark.slow(quick_cases=1)
@pytest.mark.parametrize(
    ("victim", "number", "status"), [("worker", signal.SIGKILL, 2), ("parent", signal.SIGINT, 130)]
)
def test_a_kill_during_a_save_leaves_the_input_whole(start, tmp_path, victim, number, status):
    keyed(WRAP)
    pid = tmp_path / "pid"
    # The script holds the worker inside the save operator, once the temporary file is written.
    add_script(
        "import bpy, os, time\n"
        "def hold(*_):\n"
        f"    print(os.getpid(), file=open({str(pid)!r}, 'w'), flush=True)\n"
        "    time.sleep(600)\n"
        "bpy.app.handlers.save_post.append(hold)"
    )
    shot = save(tmp_path / "in" / "shot.blend")
    original = shot.read_bytes()
    process = start("fix", shot, "--in-place", "--run-scripts")
    while not (pid.exists() and pid.read_text().endswith("\n")):
        assert process.poll() is None, process.communicate()[0]
        time.sleep(0.05)
    assert len(names(shot.parent)) == 2
    os.kill(process.pid if victim == "parent" else int(pid.read_text()), number)
    text = process.communicate(timeout=60)[0]
    assert process.returncode == status and "Traceback" not in text, text
    assert shot.read_bytes() == original and names(shot.parent) == [shot.name]
    with pytest.raises(ProcessLookupError):
        os.kill(int(pid.read_text()), 0)


def test_the_html_report_is_small_self_contained_and_escaped(run, tmp_path):
    evil = "<script>alert(1)</script>"
    rig = rigs.rig_from({evil: rigs.wrapping_tracks(1, 50_000)["bone 0"]})
    rig.animation_data.action.name = '"><img src=x>'
    rigs.curves(keyed(WRAP, name="<b>locked"))[2].lock = True
    run(1, "fix", save(tmp_path / "<i>.blend"), "-o", "out", "--html", "report.html")
    page = (tmp_path / "report.html").read_text()
    assert len(page) < 40_000 and page.count("<svg") == 2 and "&lt;script&gt;" in page and "is locked" in page
    assert not [tag for tag in ("<script", "<img", "<i>", "<b>locked", "http") if tag in page]


@pytest.mark.long
def test_the_samples(run, tmp_path):
    for clip in rigs.CLIPS:
        reset()
        rigs.rig_from(rigs.raw_channels(sample(f"{clip}.bvh")), "BEZIER", chain=True)
        save(tmp_path / "in" / f"{clip}.blend")
    for name in BLENDS:
        shutil.copyfile(sample(name), tmp_path / "in" / name)
    files = run(0, "fix", "in", "-o", "fixed", "--jobs", 2, "--actions", "all", "--tolerance", 0.5)[1]
    assert [name for name, entry in files.items() if any(f["is_flip"] for f in entry["findings"])] == sorted(
        f"{c}.blend" for c in rigs.CLIPS
    )
    run(0, "check", "fixed", "--actions", "all")
    text, files = run(1, "convert", "fixed", "-o", "converted", "--mode", "ZYX", "--jobs", 2)
    assert "moved it from Blender 2.79" in text and all(entry["changes"] for entry in files.values())


@pytest.mark.slow
@pytest.mark.skipif(bool(bpy.app.binary_path), reason="the pip package runs on the bpy wheel")
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_pip_package(tmp_path, source):
    checkout, site = tmp_path / "checkout", tmp_path / "site"
    shutil.copytree(ROOT, checkout, ignore=shutil.ignore_patterns(".*", "dist", "build", "docs"))
    pip = [sys.executable, "-m", "pip", "--quiet"]
    if source == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", "-w", tmp_path, checkout], check=True)
        package = next(tmp_path.glob("*.whl"))
    else:
        for step in ("init -q", "add .", "-c user.name=test -c user.email=test@example.invalid commit -qm test"):
            subprocess.run(["git", *step.split()], cwd=checkout, check=True)
        package = f"git+{checkout.as_uri()}"
    subprocess.run([*pip, "install", "--no-deps", "--target", site, package], check=True)
    shutil.rmtree(checkout)
    save(tmp_path / "in" / "shot.blend", WRAP)
    environment = os.environ | {"PYTHONPATH": str(site)}
    for arguments in (["fix", "in", "-o", "out"], ["check", "out"]):
        subprocess.run([site / "bin" / "euler-unflip", *arguments], cwd=tmp_path, env=environment, check=True)
    assert names(tmp_path / "out") == ["shot.blend"] and not (site / "euler_unflip" / "tests").exists()
